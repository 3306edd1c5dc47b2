// Each is numbered as the question of TPC-H that it is modelled on. The Datalog is in the order that one would think of it.
// In the SQL, `cross join` and `unindexed` keep SQLite from a poor plan, and change nothing for DuckDB.
import { scattered } from '../random.js';
import { MODES, NATIONS, REGIONS, SEGMENTS } from './words.js';

const NET =
  '[?line :line/price ?price] [?line :line/discount ?discount] [(- 1 ?discount) ?kept] [(* ?price ?kept) ?net]';
const SQL_NET = 'l.price * (1 - l.discount)';
const yearOf = (date) => `[(.getYear ${date}) ?since1900] [(+ 1900 ?since1900) ?year]`;

/** The start and end of the ith period of some months, within the four years that are full of orders and shipments. */
const period = (months, i) => [0, months].map((more) => new Date(Date.UTC(2013, ((i * months) % 48) + more)));

const OFFERS = [
  { brand: 'brand-3', bulk: 'small', quantities: [1, 11], largest: 15 },
  { brand: 'brand-12', bulk: 'medium', quantities: [10, 20], largest: 30 },
  { brand: 'brand-21', bulk: 'large', quantities: [20, 30], largest: 45 },
].map((offer) => ({ ...offer, containers: ['bag', 'box', 'crate', 'sack'].map((kind) => `${offer.bulk} ${kind}`) }));
const DIALLING_CODES = ['11', '14', '16', '20', '25', '28', '33'];
const ednSet = (texts) => `#{${texts.map((text) => `"${text}"`).join(' ')}}`;
const sqlList = (texts) => `(${texts.map((text) => `'${text}'`)})`;

export const analyticQuestions = ({ rows }) => [
  {
    name: 'Q1 totals by flag and status',
    find: `?flag ?status (sum ?quantity) (sum ?price) (sum ?net) (sum ?charged)
      (avg ?quantity) (avg ?price) (avg ?discount) (count ?line)`,
    where: [
      '[?line :line/shipped ?shipped] [(<= ?shipped #inst "2018-09-01")]',
      '[?line :line/returnFlag ?flag] [?line :line/status ?status] [?line :line/quantity ?quantity]',
      NET,
      '[?line :line/tax ?tax] [(+ 1 ?tax) ?taxed] [(* ?net ?taxed) ?charged]',
    ],
    orderBy: '[?flag ?status]',
    sql: ({ day, unindexed }) => `select returnFlag, status, sum(quantity), sum(price), sum(${SQL_NET}),
      sum(${SQL_NET} * (1 + tax)), avg(quantity), avg(price), avg(discount), count(*)
      from line l where ${unindexed('shipped')} <= ${day('2018-09-01')} group by 1, 2 order by 1, 2`,
  },
  {
    name: 'Q3 the largest unshipped orders',
    find: '?key (sum ?net) ?date ?priority :with ?line :in $ ?segment ?orderedBefore ?shippedAfter',
    where: [
      '[?customer :customer/segment ?segment] [?order :order/customer ?customer]',
      '[?order :order/date ?date] [(< ?date ?orderedBefore)] [?order :order/key ?key] [?order :order/priority ?priority]',
      '[?line :line/order ?order] [?line :line/shipped ?shipped] [(> ?shipped ?shippedAfter)]',
      NET,
    ],
    orderBy: '[(sum ?net) :desc ?key] :limit 10',
    sql: `select o.id, sum(${SQL_NET}), o.date, o.priority from customer c cross join "order" o cross join line l
      where o.customer = c.id and l."order" = o.id and c.segment = ? and o.date < ? and l.shipped > ?
      group by 1, 3, 4 order by 2 desc, 1 limit 10`,
    inputs: (i) => [scattered(SEGMENTS, i), ...Array(2).fill(new Date(Date.UTC(2015, 2, 1 + (i % 31))))],
  },
  {
    name: 'Q4 orders with a late line',
    find: '?priority (count ?order) :in $ ?from ?to',
    where: [
      '[?order :order/date ?date] [(>= ?date ?from)] [(< ?date ?to)] [?order :order/priority ?priority]',
      '[?line :line/order ?order] [?line :line/promised ?promised] [?line :line/received ?received] [(< ?promised ?received)]',
    ],
    orderBy: '[?priority]',
    sql: `select priority, count(*) from "order" o where date >= ? and date < ?
      and exists (select 1 from line l where l."order" = o.id and l.promised < l.received) group by 1 order by 1`,
    inputs: (i) => period(3, i),
  },
  {
    name: 'Q5 sales within each nation',
    find: '?name (sum ?net) :with ?line :in $ ?regionName ?from ?to',
    where: [
      '[?region :region/name ?regionName] [?nation :nation/region ?region] [?nation :nation/name ?name]',
      '[?customer :customer/nation ?nation] [?order :order/customer ?customer]',
      '[?order :order/date ?date] [(>= ?date ?from)] [(< ?date ?to)]',
      '[?line :line/order ?order] [?line :line/supplier ?supplier] [?supplier :supplier/nation ?nation]',
      NET,
    ],
    orderBy: '[(sum ?net) :desc ?name]',
    sql: `select n.name, sum(${SQL_NET})
      from region r cross join nation n cross join customer c cross join "order" o cross join line l cross join supplier s
      where n.region = r.id and c.nation = n.id and o.customer = c.id and l."order" = o.id and s.id = l.supplier
      and s.nation = n.id and r.name = ? and o.date >= ? and o.date < ? group by 1 order by 2 desc, 1`,
    inputs: (i) => [scattered(REGIONS, i), ...period(12, i)],
  },
  {
    name: 'Q6 the cost of some discounts',
    find: '(sum ?lost) :with ?line :in $ ?from ?to ?least ?most',
    where: [
      '[?line :line/shipped ?shipped] [(>= ?shipped ?from)] [(< ?shipped ?to)]',
      '[?line :line/discount ?discount] [(>= ?discount ?least)] [(<= ?discount ?most)]',
      '[?line :line/quantity ?quantity] [(< ?quantity 24)] [?line :line/price ?price] [(* ?price ?discount) ?lost]',
    ],
    sql: ({ unindexed }) => `select sum(price * discount) from line
      where ${unindexed('shipped')} >= ? and ${unindexed('shipped')} < ? and discount between ? and ? and quantity < 24`,
    inputs: (i) => [...period(12, i), ...[1, 3].map((percent) => (percent + (i % 7)) / 100)],
  },
  {
    name: 'Q7 trade between two nations',
    find: '?seller ?buyer ?year (sum ?net) :with ?line',
    where: [
      '[(ground [["Italy" "Japan"] ["Japan" "Italy"]]) [[?seller ?buyer]]]',
      '[?origin :nation/name ?seller] [?supplier :supplier/nation ?origin] [?line :line/supplier ?supplier]',
      '[?line :line/shipped ?shipped] [(>= ?shipped #inst "2015-01-01")] [(< ?shipped #inst "2017-01-01")]',
      '[?line :line/order ?order] [?order :order/customer ?customer] [?customer :customer/nation ?home] [?home :nation/name ?buyer]',
      yearOf('?shipped'),
      NET,
    ],
    orderBy: '[?seller ?buyer ?year]',
    sql: ({ day, year, unindexed }) => `select a.name, b.name, ${year('l.shipped')}, sum(${SQL_NET})
      from nation a cross join supplier s cross join line l cross join "order" o cross join customer c cross join nation b
      where s.nation = a.id and l.supplier = s.id and o.id = l."order" and c.id = o.customer and b.id = c.nation
      and a.name in ('Italy', 'Japan') and b.name in ('Italy', 'Japan') and a.name <> b.name
      and ${unindexed('l.shipped')} >= ${day('2015-01-01')} and ${unindexed('l.shipped')} < ${day('2017-01-01')}
      group by 1, 2, 3 order by 1, 2, 3`,
  },
  {
    name: 'Q9 profit by nation and year',
    find: '?name ?year (sum ?profit) :with ?line',
    where: [
      '[?part :part/name ?partName] [(str/includes? ?partName "pale teal")]',
      '[?line :line/part ?part] [?line :line/supplier ?supplier] [?line :line/quantity ?quantity]',
      '[?supply :supply/part ?part] [?supply :supply/supplier ?supplier] [?supply :supply/cost ?cost]',
      '[?supplier :supplier/nation ?nation] [?nation :nation/name ?name]',
      '[?line :line/order ?order] [?order :order/date ?date]',
      yearOf('?date'),
      NET,
      '[(* ?cost ?quantity) ?spent] [(- ?net ?spent) ?profit]',
    ],
    orderBy: '[?name ?year :desc]',
    sql: ({ year }) => `select n.name, ${year('o.date')}, sum(${SQL_NET} - y.cost * l.quantity)
      from part p cross join line l cross join supply y cross join supplier s cross join nation n cross join "order" o
      where l.part = p.id and y.part = l.part and y.supplier = l.supplier and s.id = l.supplier and n.id = s.nation
      and o.id = l."order" and p.name like '%pale teal%' group by 1, 2 order by 1, 2 desc`,
  },
  {
    name: 'Q10 who returns the most',
    find: '?key ?name (sum ?net) ?balance ?nationName ?address ?phone :with ?line :in $ ?from ?to',
    where: [
      '[?order :order/date ?date] [(>= ?date ?from)] [(< ?date ?to)] [?order :order/customer ?customer]',
      '[?line :line/order ?order] [?line :line/returnFlag "returned"]',
      NET,
      '[?customer :customer/key ?key] [?customer :customer/name ?name] [?customer :customer/balance ?balance]',
      '[?customer :customer/address ?address] [?customer :customer/phone ?phone]',
      '[?customer :customer/nation ?nation] [?nation :nation/name ?nationName]',
    ],
    orderBy: '[(sum ?net) :desc ?key] :limit 20',
    sql: `select c.id, c.name, sum(${SQL_NET}), c.balance, n.name, c.address, c.phone
      from "order" o cross join line l cross join customer c cross join nation n
      where l."order" = o.id and c.id = o.customer and n.id = c.nation and o.date >= ? and o.date < ?
      and l.returnFlag = 'returned' group by 1, 2, 4, 5, 6, 7 order by 3 desc, 1 limit 20`,
    // Nothing has come back from the later years.
    inputs: (i) => period(3, i % 8),
  },
  {
    name: 'Q12 late lines by mode',
    find: '?mode (sum ?pressing) (sum ?other) :with ?line :in $ ?oneMode ?otherMode ?from ?to',
    where: [
      '[(vector ?oneMode ?otherMode) [?mode ...]] [?line :line/mode ?mode]',
      '[?line :line/received ?received] [(>= ?received ?from)] [(< ?received ?to)]',
      '[?line :line/promised ?promised] [(< ?promised ?received)] [?line :line/shipped ?shipped] [(< ?shipped ?promised)]',
      '[?line :line/order ?order] [?order :order/priority ?priority]',
      '[(contains? #{"1 urgent" "2 high"} ?priority) ?isPressing] [(if ?isPressing 1 0) ?pressing] [(- 1 ?pressing) ?other]',
    ],
    orderBy: '[?mode]',
    sql: ({ unindexed }) => `select l.mode, count(*) filter (where o.priority in ('1 urgent', '2 high')),
      count(*) filter (where o.priority not in ('1 urgent', '2 high')) from line l cross join "order" o
      where o.id = l."order" and l.mode in (?, ?) and ${unindexed('l.received')} >= ? and ${unindexed('l.received')} < ?
      and l.promised < l.received and l.shipped < l.promised group by 1 order by 1`,
    inputs: (i) => [scattered(MODES, i), scattered(MODES, i + 1), ...period(12, i)],
  },
  {
    name: 'Q13 customers by number of orders',
    find: '?orders (count ?customer)',
    where: [
      `[(q [:find ?customer (sum ?one) :with ?counted
            :where [?customer :customer/key]
                   (or-join [?customer ?counted ?one]
                     (and [?counted :order/customer ?customer] [?counted :order/comment ?comment]
                          (not [(re-find #"damaged.*refund" ?comment)]) [(ground 1) ?one])
                     (and [(identity ?customer) ?counted] [(ground 0) ?one]))]
           $) [[?customer ?orders]]]`,
    ],
    orderBy: '[(count ?customer) :desc ?orders :desc]',
    sql: `select orders, count(*) from (select count(o.id) as orders from customer c
      left join "order" o on o.customer = c.id and o.comment not like '%damaged%refund%' group by c.id)
      group by 1 order by 2 desc, 1 desc`,
  },
  {
    name: "Q14 offers' share of a month",
    find: '(sum ?offered) (sum ?net) :with ?line :in $ ?from ?to',
    where: [
      '[?line :line/shipped ?shipped] [(>= ?shipped ?from)] [(< ?shipped ?to)]',
      NET,
      '[?line :line/part ?part] [?part :part/type ?type]',
      '[(str/starts-with? ?type "offer") ?isOffer] [(if ?isOffer ?net 0.0) ?offered]',
    ],
    sql: `select sum(${SQL_NET}) filter (where p.type like 'offer%'), sum(${SQL_NET})
      from line l join part p on p.id = l.part where l.shipped >= ? and l.shipped < ?`,
    inputs: (i) => period(1, i),
  },
  {
    name: 'Q17 unusually small lines',
    find: '(sum ?price) :with ?line :in $ ?brand ?container',
    where: [
      `[(q [:find ?part (avg ?quantity) :with ?line :in $ ?brand ?container
            :where [?part :part/brand ?brand] [?part :part/container ?container]
                   [?line :line/part ?part] [?line :line/quantity ?quantity]]
           $ ?brand ?container) [[?part ?usual]]]`,
      '[(* 0.2 ?usual) ?small] [?line :line/part ?part] [?line :line/quantity ?quantity] [(< ?quantity ?small)]',
      '[?line :line/price ?price]',
    ],
    sql: `select sum(l.price) from (select p.id, 0.2 * avg(l.quantity) as small from part p cross join line l
      where l.part = p.id and p.brand = ? and p.container = ? group by p.id) u
      cross join line l where l.part = u.id and l.quantity < u.small`,
    inputs: (i) => ['brand', 'container'].map((column) => scattered(rows.part, i)[column]),
  },
  {
    name: 'Q18 the bulkiest orders',
    find: '?name ?customerKey ?key ?date ?total ?units :in $ ?least',
    where: [
      `[(q [:find ?order (sum ?quantity) :with ?line :where [?line :line/order ?order] [?line :line/quantity ?quantity]] $)
        [[?order ?units]]]`,
      '[(> ?units ?least)] [?order :order/key ?key] [?order :order/date ?date] [?order :order/total ?total]',
      '[?order :order/customer ?customer] [?customer :customer/key ?customerKey] [?customer :customer/name ?name]',
    ],
    orderBy: '[?total :desc ?key] :limit 100',
    sql: `select c.name, c.id, o.id, o.date, o.total, b.units
      from (select "order", sum(quantity) as units from line group by 1 having sum(quantity) > ?) b
      cross join "order" o cross join customer c where o.id = b."order" and c.id = o.customer order by 5 desc, 3 limit 100`,
    inputs: (i) => [265 + (i % 10)],
  },
  {
    name: 'Q19 sales of three offers',
    find: '(sum ?net) :with ?line',
    where: [
      '[?line :line/handling "by hand"] (or [?line :line/mode "air"] [?line :line/mode "courier"])',
      '[?line :line/part ?part] [?line :line/quantity ?quantity]',
      `(or-join [?part ?quantity] ${OFFERS.map(
        ({ brand, containers, largest, quantities: [least, most] }) =>
          `(and [?part :part/brand "${brand}"] [?part :part/container ?container] [(contains? ${ednSet(containers)} ?container)]
                [?part :part/size ?size] [(<= ?size ${largest})] [(>= ?quantity ${least})] [(<= ?quantity ${most})])`,
      ).join(' ')})`,
      NET,
    ],
    sql: `select sum(${SQL_NET}) from part p cross join line l
      where l.part = p.id and l.handling = 'by hand' and l.mode in ('air', 'courier')
      and (${OFFERS.map(
        ({ brand, containers, largest }) =>
          `p.brand = '${brand}' and p.container in ${sqlList(containers)} and p.size <= ${largest}`,
      ).join(' or ')})
      and (${OFFERS.map(
        ({ brand, quantities: [least, most] }) => `p.brand = '${brand}' and l.quantity between ${least} and ${most}`,
      ).join(' or ')})`,
  },
  {
    name: 'Q21 suppliers who alone were late',
    find: '?name (count ?line) :in $ ?nationName',
    where: [
      '[?nation :nation/name ?nationName] [?supplier :supplier/nation ?nation] [?supplier :supplier/name ?name]',
      '[?line :line/supplier ?supplier] [?line :line/promised ?promised] [?line :line/received ?received] [(> ?received ?promised)]',
      '[?line :line/order ?order] [?order :order/status "filled"]',
      '[?sibling :line/order ?order] [?sibling :line/supplier ?another] [(!= ?another ?supplier)]',
      `(not-join [?order ?supplier]
         [?late :line/order ?order] [?late :line/supplier ?other] [(!= ?other ?supplier)]
         [?late :line/promised ?due] [?late :line/received ?came] [(> ?came ?due)])`,
    ],
    orderBy: '[(count ?line) :desc ?name] :limit 100',
    sql: `select s.name, count(*) from nation n cross join supplier s cross join line l cross join "order" o
      where s.nation = n.id and l.supplier = s.id and o.id = l."order" and n.name = ?
      and l.received > l.promised and o.status = 'filled'
      and exists (select 1 from line x where x."order" = o.id and x.supplier <> l.supplier)
      and not exists (select 1 from line x where x."order" = o.id and x.supplier <> l.supplier and x.received > x.promised)
      group by 1 order by 2 desc, 1 limit 100`,
    inputs: (i) => [scattered(NATIONS, i)],
  },
  {
    name: 'Q22 rich customers with no orders',
    find: '?code (count ?customer) (sum ?balance)',
    where: [
      `[(q [:find (avg ?balance) . :with ?customer
            :where [?customer :customer/balance ?balance] [(> ?balance 0.0)] [?customer :customer/phone ?phone]
                   [(subs ?phone 0 2) ?code] [(contains? ${ednSet(DIALLING_CODES)} ?code)]]
           $) ?usual]`,
      `[?customer :customer/phone ?phone] [(subs ?phone 0 2) ?code] [(contains? ${ednSet(DIALLING_CODES)} ?code)]`,
      '[?customer :customer/balance ?balance] [(> ?balance ?usual)] (not-join [?customer] [_ :order/customer ?customer])',
    ],
    orderBy: '[?code]',
    sql: `select substr(phone, 1, 2), count(*), sum(balance) from customer c
      where substr(phone, 1, 2) in ${sqlList(DIALLING_CODES)}
      and balance > (select avg(balance) from customer where balance > 0 and substr(phone, 1, 2) in ${sqlList(DIALLING_CODES)})
      and not exists (select 1 from "order" o where o.customer = c.id) group by 1 order by 1`,
  },
];
