// Decides what becomes of each column, from the profile, the options and the schema that is there. That schema wins.
import { didYouMean, invalidArgument, show, withoutColon } from '@varve/model';
import { existing, type Job } from '../plan.js';
import type { ImportedAttribute } from '../types.js';
import type { Style } from '../values/read.js';
import { Inference } from './infer.js';
import type { Column, Profile, Table } from './profile.js';

export interface Mapping {
  readonly attribute: ImportedAttribute;
  /** The type that its text is read as. For a ref, that is its target's. */
  readonly reads: string;
  readonly style: Style;
  /** The unique attribute that its values refer to, and whether an entity can be made by naming one. */
  readonly target?: { readonly name: string; readonly isIdentity: boolean };
}

const columnsIn = (table: Table): Column[] =>
  [...table.columns.values()].flatMap((column) => [
    column,
    ...(column.nested && !column.isJson ? columnsIn(column.nested) : []),
  ]);

export class Mapper {
  readonly keys = new Map<Table, Column>();
  private readonly columns: Column[];
  private readonly inference: Inference;
  private readonly types: Map<Column, string>;
  private readonly targets: Map<Column, string>;

  constructor(
    private readonly job: Job,
    { tables }: Profile,
    delimiter: string | undefined,
  ) {
    const { key = [], types = {}, refs = {} } = job.options;
    this.columns = [...tables.values()].flatMap(columnsIn);
    this.inference = new Inference(this.columns, delimiter, job.report);
    this.types = this.byColumn(types, '--type');
    this.targets = this.byColumn(refs, '--ref');
    for (const [column, target] of this.targets)
      if (withoutColon(target) === column.attribute) this.targets.delete(column);
    const chosen = [key].flat().flatMap((name) => this.named(name, '--key'));
    for (const table of tables.values()) this.chooseKey(table, chosen);
    const stray = chosen.find((column) => !this.targets.has(column) && ![...this.keys.values()].includes(column));
    if (stray && this.keys.size === 0)
      throw invalidArgument(`The key cannot be ${stray.attribute}, which is inside another column.`);
  }

  /** A column with no value and no type gets none, so that a later import can choose one. */
  mappings(): Map<Column, Mapping> {
    const mappings = new Map<Column, Mapping>();
    for (const column of this.columns) {
      const mapping = this.mappingOf(column);
      if (mapping) mappings.set(column, mapping);
      else
        this.job.report.warn(
          `The column ${show(column.name)} has no values, so :${column.attribute} is not installed.`,
        );
    }
    return mappings;
  }

  private named(given: string, option: string): Column[] {
    const wanted = given.trim().normalize('NFC');
    const isLike = (name: string): boolean => name.normalize('NFC').toLowerCase() === wanted.toLowerCase();
    const tests = [
      ({ attribute, name }: Column) => attribute === withoutColon(wanted) || name === wanted,
      ({ attribute, name }: Column) => [attribute, name, attribute.slice(attribute.indexOf('/') + 1)].some(isLike),
    ];
    const found = tests.map((test) => this.columns.filter(test)).find(({ length }) => length > 0);
    if (found) return found;
    const names = [...new Set(this.columns.map(({ name }) => name))];
    const mend =
      didYouMean(wanted, [...names, ...this.columns.map(({ attribute }) => attribute)]) ||
      ` The columns are ${show(names)}.`;
    throw invalidArgument(`${option} names ${show(given)}, which is not a column.${mend}`);
  }

  private byColumn(given: Readonly<Record<string, string>>, option: string): Map<Column, string> {
    return new Map(
      Object.entries(given).flatMap(([name, value]) =>
        this.named(name, option).map((column) => [column, value] as const),
      ),
    );
  }

  private chooseKey(table: Table, chosen: readonly Column[]): void {
    const own = [...table.columns.values()];
    const given = own.filter((column) => chosen.includes(column) && !this.targets.has(column));
    if (given.length > 1)
      throw invalidArgument(
        `--key names both ${given[0].attribute} and ${given[1].attribute}, but a table has one key. Name each with its table, in that way.`,
      );
    const key = given[0] ?? own.find(({ attribute }) => existing(this.job, attribute)?.unique?.name === 'identity');
    if (!key) return;
    const known = existing(this.job, key.attribute);
    if (key.isMany || key.nested || known?.cardinality.name === 'many' || known?.unique?.name === 'value')
      throw invalidArgument(
        `:${key.attribute} cannot be a key. A key has one plain value, and is not :db.unique/value.`,
      );
    this.keys.set(table, key);
  }

  /** That of its values. Undefined if nothing says. */
  private typeOf(column: Column): string | undefined {
    const [known, given] = [existing(this.job, column.attribute)?.valueType.name, this.types.get(column)];
    if (known && given && known !== given && known !== 'any')
      this.job.report.warn(`:${column.attribute} is a ${known} already, so --type is passed over.`);
    const declared = [known, given].find((type) => type !== undefined && type !== 'any');
    if (declared) return declared;
    if (column.isJson) return 'string';
    return column.nested ? 'ref' : column.evidence.count > 0 ? this.inference.typeOf(column) : known && 'string';
  }

  private targetOf(column: Column, given: string): NonNullable<Mapping['target']> & { type: string } {
    const name = withoutColon(given);
    const [own, known] = [
      [...this.keys.values()].find(({ attribute }) => attribute === name),
      existing(this.job, name),
    ];
    if (!own && !known?.unique) {
      const keys = [
        ...[...this.keys.values()].map(({ attribute }) => attribute),
        ...Object.keys(this.job.schema).filter((each) => this.job.schema[each].unique),
      ];
      throw invalidArgument(
        `--ref says that ${show(column.name)} refers to :${name}, which is not a key.${didYouMean(name, keys) || ' Import its table with --key first.'}`,
      );
    }
    const type = own ? this.typeOf(own) : known?.valueType.name;
    return {
      name,
      isIdentity: known?.unique?.name !== 'value',
      type: !type || type === 'any' ? this.inference.typeOf(column) : type,
    };
  }

  private mappingOf(column: Column): Mapping | undefined {
    const { attribute: name, nested, isJson } = column;
    const [known, targetName] = [existing(this.job, name), this.targets.get(column)];
    const target = targetName === undefined ? undefined : this.targetOf(column, targetName);
    const own = target ? 'ref' : this.typeOf(column);
    if (!own) return undefined;
    const holdsEntities = !!target || (!!nested && !isJson);
    const type = known?.valueType.name ?? (this.types.get(column) === 'any' ? 'any' : own);
    if (type === 'tuple' || (holdsEntities && type !== 'ref'))
      throw invalidArgument(
        `:${name} is a ${type}, which the column ${show(column.name)} cannot fill. Choose another namespace with --as.`,
      );
    if (isJson)
      this.job.report.warn(
        `The column ${show(column.name)} has arrays in arrays, or objects among other values, so it is kept as JSON text.`,
      );
    const attribute: ImportedAttribute = {
      name,
      source: column.name,
      type,
      cardinality:
        (known?.cardinality.name as 'one' | 'many' | undefined) ?? (column.isMany && !isJson ? 'many' : 'one'),
      isKey: [...this.keys.values()].includes(column),
      isComponent: known?.isComponent ?? (holdsEntities && !target),
      isNew: !known,
    };
    const reads = target?.type ?? own;
    return { attribute, reads, target, style: this.inference.styleOf(column, reads) };
  }
}
