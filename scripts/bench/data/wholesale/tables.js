const [string, long, double, instant, ref] = ['string', 'long', 'double', 'instant', 'ref'].map((type) => ({ type }));
const key = { ...long, isUnique: true, isId: true };
const party = { key, name: string, address: string, nation: ref, phone: string, balance: double };

export const tables = {
  region: { key, name: string },
  nation: { key, name: string, region: ref },
  supplier: party,
  customer: { ...party, segment: string },
  part: { key, name: string, brand: string, type: string, size: long, container: string, price: double },
  supply: { part: ref, supplier: ref, available: long, cost: double },
  order: { key, customer: ref, status: string, total: double, date: instant, priority: string, comment: string },
  line: {
    order: ref,
    number: long,
    part: ref,
    supplier: ref,
    quantity: long,
    price: double,
    discount: double,
    tax: double,
    returnFlag: string,
    status: string,
    shipped: instant,
    promised: instant,
    received: instant,
    handling: string,
    mode: string,
  },
};

export const hasSqlIndex = ({ type }) => type === 'ref' || type === 'instant';

export const sqlIndexes = [
  '"order" (customer, date)',
  '"order" (status)',
  'supply (part, supplier)',
  'supply (part, cost, supplier)',
];
