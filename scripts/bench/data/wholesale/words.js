// The values of the columns that have few.
const list = (text) => text.split(' ');
const pairs = (firsts, seconds) => firsts.flatMap((first) => seconds.map((second) => `${first} ${second}`));

export const REGIONS = list('Africa America Asia Europe Oceania');
/** Five of each region, in turn. */
export const NATIONS = list(
  'Ghana Kenya Mali Senegal Tunisia Bolivia Canada Chile Cuba Mexico India Japan Laos Nepal Oman ' +
    'Austria Italy Norway Poland Spain Australia Fiji Nauru Samoa Tonga',
);
export const SEGMENTS = list('building catering farming motoring retail');
export const PRIORITIES = ['1 urgent', '2 high', '3 usual', '4 low', '5 none'];
export const MODES = list('air barge courier post rail road sea');
export const HANDLINGS = ['by hand', 'cash on delivery', 'collect returns', 'none'];
export const BRANDS = Array.from({ length: 25 }, (_, i) => `brand-${i + 1}`);
export const CONTAINERS = pairs(list('small medium large huge soft'), list('bag box can crate drum jar sack tube'));
export const TYPES = pairs(
  pairs(list('basic bulk deluxe light offer sturdy'), list('cast coated forged matt rolled')),
  list('bronze chrome iron lead zinc'),
);
/** A hundred, of which a part's name has five. */
export const SHADES = pairs(
  list('bright dark deep dull pale'),
  list(
    'amber beige black blue brown coral cream gold green grey ivory jade lilac mauve ochre pink plum rust teal white',
  ),
);
export const REMARKS = list(
  'after ask before call check confirm damaged deliver dock door driver early fragile gate goods invoice keep late leave ' +
    'monday morning noon office pallet parcel phone rear refund repeat ring send side sign stack store ticket upright wait weekly yard',
);
