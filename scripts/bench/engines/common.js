// What the engines share. Each has `load(dataset, folder)`, which gives `{ loadMs, prepare, close }`.
// `prepare(question)` gives a function of the inputs and, for a question about the past, of a revision.
// Some have `open(folder)`, for what was loaded before, and `encode`, which gives a value in the form that they take.
const ROWS_PER_TRANSACTION = 1000;

export function* batchesOf({ steps }) {
  for (const { table, rows } of steps)
    for (let from = 0; from < rows.length; from += ROWS_PER_TRANSACTION)
      yield { table, rows: rows.slice(from, from + ROWS_PER_TRANSACTION) };
}

/** The columns of a table in SQL, after `id`. One that `isId` repeats that, and is left out. */
export const sqlColumnsOf = (columns) =>
  Object.keys(columns).filter((name) => !columns[name].isMany && !columns[name].isId);

/** A question's `sql` is text, or a function of the phrases in which the engines differ. */
export const sqlOf = ({ sql }, dialect) => (typeof sql === 'function' ? sql(dialect) : sql);

export function attributesOf(tables) {
  return Object.entries(tables).flatMap(([table, columns]) =>
    Object.entries(columns).map(([column, kind]) => ({ table, column, name: `${table}/${column}`, ...kind })),
  );
}

/** A function from a row to a map of transaction data. */
export function entityMaker(tables, table, idKey, toRef) {
  const attributes = attributesOf({ [table]: tables[table] });
  return (row) => {
    const entity = { [idKey]: toRef(row.id) };
    for (const { column, name, type, isMany } of attributes) {
      const value = row[column];
      if (value !== undefined) entity[name] = type !== 'ref' ? value : isMany ? value.map(toRef) : toRef(value);
    }
    return entity;
  };
}

export const datalogOf = ({ find, where }, more = '') => `[:find ${find} :where ${where.join(' ')}${more}]`;
