import { asKeyword, System, type Value } from '@varve/model';
import { type Attribute, toAttribute } from '../schema/attribute.js';
import { isReserved, TYPE_IDS } from '../schema/system.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import type { Statement } from './statements.js';

/** Finds the attributes that a transaction uses. Under an open schema it installs those that are missing. */
export class AttributeSource {
  nextEntityId: number;
  private readonly installed = new Map<string, Attribute>();

  constructor(private readonly db: Snapshot) {
    this.nextEntityId = db.basis.nextEntityId;
  }

  toAssert(name: unknown, form: Value): Attribute {
    return this.db.schema.findAttribute(name) ?? this.install(name, form);
  }

  /** Undefined for one that an open schema has not met, since there is nothing of it to retract. */
  toRetract(name: unknown, form: Value): Attribute | undefined {
    const { schema } = this.db;
    return this.db.isOpen ? schema.findAttribute(name) : schema.attribute(name, form);
  }

  /** The statements that define what was installed. */
  definitions(statements: readonly Statement[]): Statement[] {
    if (this.installed.size === 0) return [];
    const { schema } = this.db;
    const definedTwice = statements.find(({ attribute, v }) => {
      return attribute.id === System.ident && this.installed.has(asKeyword(v)?.text ?? '');
    });
    if (definedTwice) throw schema.unknownAttribute(definedTwice.v);
    return [...this.installed.values()].flatMap(({ id, ident }) =>
      [[System.ident, ident] as const, ...OPEN_DEFINITION].map(([a, v]) => ({
        e: id,
        attribute: schema.attributeById(a),
        v,
        added: true,
      })),
    );
  }

  private install(name: unknown, form: Value): Attribute {
    const { schema, isOpen } = this.db;
    const ident = isOpen ? asKeyword(name) : undefined;
    if (!ident || isReserved(ident) || ident.name.startsWith('_')) throw schema.unknownAttribute(name, form);
    let attribute = this.installed.get(ident.text);
    if (!attribute) {
      const e = schema.idOf(ident) ?? this.nextEntityId++;
      const definition = OPEN_DEFINITION.map(([a, v]) => ({ e, a, v, stamp: 0 }));
      attribute = toAttribute(e, ident, definition) as Attribute;
      this.installed.set(ident.text, attribute);
    }
    return attribute;
  }
}

const OPEN_DEFINITION = [
  [System.valueType, TYPE_IDS.any],
  [System.cardinality, System.one],
] as const;
