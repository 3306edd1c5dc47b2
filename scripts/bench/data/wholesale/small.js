// What an app asks to fill one screen.
import { scattered } from '../random.js';

const PAGE = 20;

export const smallQuestions = ({ rows, buyers, orderKeys }) => {
  const anOrder = (i) => [scattered(orderKeys, i)];
  return [
    {
      name: 'an order with its lines',
      find: '?number ?date ?status ?name ?quantity ?price :in $ ?key',
      where: [
        '[?order :order/key ?key] [?order :order/date ?date] [?order :order/status ?status]',
        '[?line :line/order ?order] [?line :line/number ?number] [?line :line/quantity ?quantity] [?line :line/price ?price]',
        '[?line :line/part ?part] [?part :part/name ?name]',
      ],
      sql: `select l.number, o.date, o.status, p.name, l.quantity, l.price
        from "order" o join line l on l."order" = o.id join part p on p.id = l.part where o.id = ?`,
      inputs: anOrder,
    },
    {
      name: 'an order with its lines, pulled',
      pull: `[:order/date :order/status :order/total {:order/customer [:customer/name]}
        {:line/_order [:line/number :line/quantity :line/price {:line/part [:part/name]}]}]`,
      by: 'order/key',
      inSqlite(prepare) {
        const own = prepare(
          'select o.date, o.status, o.total, c.name from "order" o join customer c on c.id = o.customer where o.id = ?',
        );
        const lines = prepare(
          'select l.number, l.quantity, l.price, p.name from line l join part p on p.id = l.part where l."order" = ?',
        );
        return ([key]) => {
          const [date, status, total, customer] = own.get(key);
          return {
            'order/date': date,
            'order/status': status,
            'order/total': total,
            'order/customer': { 'customer/name': customer },
            'line/_order': lines.all(key).map(([number, quantity, price, part]) => ({
              'line/number': number,
              'line/quantity': quantity,
              'line/price': price,
              'line/part': { 'part/name': part },
            })),
          };
        };
      },
      inputs: anOrder,
    },
    {
      name: "a customer's latest five orders",
      find: '?key ?date ?status ?total :in $ ?customerKey',
      where: [
        '[?customer :customer/key ?customerKey] [?order :order/customer ?customer]',
        '[?order :order/key ?key] [?order :order/date ?date] [?order :order/status ?status] [?order :order/total ?total]',
      ],
      orderBy: '[?date :desc ?key :desc] :limit 5',
      sql: 'select id, date, status, total from "order" where customer = ? order by date desc, id desc limit 5',
      inputs: (i) => [scattered(buyers, i).key],
    },
    {
      name: 'a filtered page by key',
      find: '?key ?date ?total :in $ ?after ?status',
      where: [
        '[?order :order/key ?key] [(> ?key ?after)] [?order :order/status ?status]',
        '[?order :order/date ?date] [?order :order/total ?total]',
      ],
      orderBy: `[?key] :limit ${PAGE}`,
      sql: `select id, date, total from "order" where id > ? and status = ? order by id limit ${PAGE}`,
      inputs: (i) => [...anOrder(i), i % 2 ? 'open' : 'filled'],
    },
    {
      name: 'a page in entity order',
      find: '?key ?name ?balance :in $ ?after',
      where: [
        '[?last :customer/key ?after] [?customer :customer/key ?key] [(> ?customer ?last)]',
        '[?customer :customer/name ?name] [?customer :customer/balance ?balance]',
      ],
      orderBy: `[?customer] :limit ${PAGE}`,
      sql: `select id, name, balance from customer where id > ? order by id limit ${PAGE}`,
      inputs: (i) => [scattered(rows.customer, i).key],
    },
    {
      name: "a part's suppliers by cost",
      find: '?cost ?key ?name ?available :in $ ?partKey',
      where: [
        '[?part :part/key ?partKey] [?supply :supply/part ?part] [?supply :supply/cost ?cost] [?supply :supply/available ?available]',
        '[?supply :supply/supplier ?supplier] [?supplier :supplier/key ?key] [?supplier :supplier/name ?name]',
      ],
      orderBy: '[?cost ?key]',
      sql: `select y.cost, s.id, s.name, y.available from supply y join supplier s on s.id = y.supplier
        where y.part = ? order by y.cost, y.supplier`,
      inputs: (i) => [scattered(rows.part, i).key],
    },
  ];
};
