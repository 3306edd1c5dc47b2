import { claimRules } from '@varve/claims';
import { NAME } from '@varve/claims/parts';
import { type Db, invalidArgument, outlineQuery } from '@varve/model';
import { z } from 'zod';
import { Names } from '../entity-names.js';
import { entity, moment, pastPoint } from '../inputs.js';
import { Page, paging } from '../pages.js';
import { type Tool, tool } from '../tool.js';

const asOf = moment.optional().describe('Asks the database as it was at this tx_id or timestamp.');

const viewOf = ({ db, t }: Page, point: number | string | undefined): Db =>
  point === undefined ? db : db.asOf(pastPoint(point, t));

const datalog = tool({
  name: 'datalog',
  description: `Runs a Datalog query in Datomic's dialect. An entity's name is its :${NAME}. With % in :in and no rules given, these are there for claims: (claim ?c ?subject ?predicate ?value) (of-type ?subject ?type) (said-by ?c ?source) (at-least ?c ?certainty) (valid-at ?c ?instant) (valid-between ?c ?start ?end) (caused-by ?effect ?cause) (conflict ?a ?b).`,
  input: {
    query: z.string().describe('EDN text.'),
    inputs: z
      .array(z.unknown())
      .optional()
      .describe('A JSON value for each name in :in, but for $ and %. An instant is text such as "2024-02-29".'),
    rules: z.string().optional().describe('EDN text, for %.'),
    as_of: asOf,
    history: z.boolean().optional().describe('Asks every assertion and retraction, as [?e ?a ?v ?tx ?added].'),
    ...paging,
  },
  example: { query: `[:find ?name :in $ ?status :where [?e :status ?status] [?e :${NAME} ?name]]`, inputs: ['active'] },
  async run(asked, context) {
    const { query, inputs = [], rules } = asked;
    const outline = outlineQuery(query);
    const rulesAt = outline.inputs.filter((input) => input !== '$').indexOf('%');
    if (rulesAt < 0 && rules !== undefined) throw invalidArgument('To use rules, put % in the query, as in :in $ %.');
    const args = rulesAt < 0 ? inputs : inputs.toSpliced(rulesAt, 0, rules ?? claimRules);
    const page = await Page.of(asked, context);
    const view = asked.history ? viewOf(page, asked.as_of).history() : viewOf(page, asked.as_of);
    const request = { query, args, ...context.options };
    if (outline.shape === 'scalar' || outline.shape === 'tuple') return { result: await view.q(request) };
    const rows = await view.q<unknown[]>({ ...request, ...page.window });
    const count = page.fitting(rows);
    // Rows are sorted only when some are left out, and the first page must be in the order of the rest.
    const mayBeUnsorted = page.offset === 0 && count < rows.length;
    const shown = mayBeUnsorted ? await view.q<unknown[]>({ ...request, limit: count }) : rows;
    return { columns: outline.headings, ...page.result('rows', shown, mayBeUnsorted) };
  },
});

const pull = tool({
  name: 'pull',
  description:
    "An entity as a tree, by a pull pattern in Datomic's dialect, which can follow refs either way. The result is null if no entity has the name.",
  input: { entity, pattern: z.string().default('[*]').describe('EDN text.'), as_of: asOf },
  example: { entity: 'project:atlas', pattern: `[:status :${NAME}]` },
  async run(asked, context) {
    const view = viewOf(await Page.of({}, context), asked.as_of);
    const [id] = await (await Names.of(view, context.options)).idsOf([asked.entity]);
    return { result: id === undefined ? null : await view.pull(asked.pattern, id, context.options) };
  },
});

export const DATALOG_TOOLS: readonly Tool[] = [datalog, pull];
