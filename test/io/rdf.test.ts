import { expect, test } from 'vitest';
import { refused } from '../support/clients.js';
import { emptyDatabase, entitiesWith, importText, typesOf } from '../support/imports.js';

const [EX, RDF, XSD] = [
  'http://example.org/zoo#',
  'http://www.w3.org/1999/02/22-rdf-syntax-ns#',
  'http://www.w3.org/2001/XMLSchema#',
];
const turtle = (conn, text, options = {}) =>
  importText(conn, `@prefix z: <${EX}> . @prefix xsd: <${XSD}> .\n${text}`, { format: 'turtle', ...options });
const CAT =
  '[:resource/iri :zoo/legs :zoo/name {:zoo/home [:zoo/name]} {:zoo/eats [{:rdf/first [:resource/iri]} {:rdf/rest [:resource/iri]}]}]';

test.each([
  ['turtle', `@prefix : <${EX}> . :cat :legs 4 ; :name "Cat", "Katt" ; :home [ :name "Barn" ] ; :eats ( :mouse ) .`],
  [
    'ntriples',
    `<${EX}cat> <${EX}legs> "4"^^<${XSD}integer> .\n<${EX}cat> <${EX}name> "Cat" .\n<${EX}cat> <${EX}name> "Katt" .\n<${EX}cat> <${EX}home> _:a .
     _:a <${EX}name> "Barn" .\n<${EX}cat> <${EX}eats> _:b .\n_:b <${RDF}first> <${EX}mouse> .\n_:b <${RDF}rest> <${RDF}nil> .`,
  ],
  [
    'rdfxml',
    `<rdf:RDF xmlns:rdf="${RDF}" xmlns="${EX}"><script xmlns="">go(<b/>)</script><rdf:Description rdf:about="${EX}cat">
     <legs rdf:datatype="${XSD}integer">4</legs><name>C<![CDATA[a]]>t</name><name>Ka<!-- or Kat -->tt</name><home rdf:parseType="Resource"><name>Barn</name></home>
     <eats rdf:parseType="Collection"><rdf:Description rdf:about="${EX}mouse"/></eats></rdf:Description></rdf:RDF>`,
  ],
])('%s gives resources, nested entities and lists', async (format, text) => {
  const conn = await emptyDatabase();
  const { warnings } = await importText(conn, text, { format, prefixes: { zoo: EX.slice(0, -1) } });
  expect(await entitiesWith(conn, ':zoo/legs', CAT)).toEqual([
    '{:resource/iri :zoo/cat, :zoo/legs 4, :zoo/name ["Cat" "Katt"], :zoo/home {:zoo/name ["Barn"]}, :zoo/eats {:rdf/first {:resource/iri :zoo/mouse}, :rdf/rest {:resource/iri :rdf/nil}}}',
  ]);
  expect(warnings).toEqual(format === 'rdfxml' ? [expect.stringContaining('<script>')] : []);
});

test('types are learned, and can be overridden', async () => {
  const text = `z:a z:cost 1.10 ; z:size 1e0 ; z:ok true ; z:born "2020-01-02"^^xsd:date ; z:mixed 1, "one" ; z:either z:b, "text" ;
    z:code 7 ; z:label "chat"@fr ; z:twice 1 . z:a z:twice 1 .`;
  const conn = await emptyDatabase();
  const { warnings, ...learned } = await turtle(conn, text, { dryRun: true });
  expect(typesOf(learned)).toMatchObject({
    'z/cost': 'bigdec',
    'z/size': 'double',
    'z/ok': 'boolean',
    'z/born': 'instant',
    'z/mixed': 'any',
    'z/either': 'ref',
  });
  expect(warnings).toEqual([expect.stringContaining('--type z/label=ref')]);
  await turtle(conn, text, { types: { 'z/code': 'string', 'z:label': 'ref' }, cardinalities: { 'z/ok': 'many' } });
  expect(
    await entitiesWith(
      conn,
      ':z/code',
      '[:z/code :z/ok :z/twice :z/cost {:z/label [:literal/value :literal/language]}]',
    ),
  ).toEqual([
    '{:z/code "7", :z/ok [true], :z/twice 1, :z/cost 1.10M, :z/label {:literal/value "chat", :literal/language "fr"}}',
  ]);
  await refused(
    turtle(await emptyDatabase(), text, { cardinalities: { 'z/mixed': 'one' } }),
    'varve/bad-rows',
    'Line 2, column "z/mixed"',
  );
});

test('a second file adds to the first, under the same names, and replaces nothing', async () => {
  const conn = await emptyDatabase();
  await turtle(conn, 'z:cat z:name "Cat" ; z:legs 4 ; z:home [ z:size 1 ] .');
  const second = `@prefix other: <${EX}> . @prefix z: <http://example.org/z/> . other:cat other:name "Katt" ; other:legs 4 . [] other:size 2 ; z:_n 1 .`;
  await importText(conn, second, { format: 'turtle' });
  expect(await entitiesWith(conn, ':z/legs', '[:z/name :z/legs {:z/home [:z/size]}]')).toEqual([
    '{:z/name ["Cat" "Katt"], :z/legs 4, :z/home {:z/size 1}}',
  ]);
  expect(await entitiesWith(conn, ':z-2/%5Fn', '[:z/size]')).toEqual(['{:z/size 2}']);
  await refused(turtle(conn, 'z:a z:b z:c .', { prefixes: { zoo: EX } }), 'varve/invalid-argument', 'z stands for');
});

test('a blank node is one entity though its triples are in different transactions', async () => {
  const conn = await emptyDatabase();
  const { transactions } = await turtle(
    conn,
    `_:x z:first 1 .\n${Array.from({ length: 2500 }, (_, n) => `z:r${n} z:n ${n} .`).join('\n')}\n_:x z:last 2 .`,
  );
  expect([transactions, await entitiesWith(conn, ':z/first', '[:z/last]')]).toEqual([5, ['{:z/last 2}']]);
});

test('a mistake names its line, and an outside entity is not read', async () => {
  const conn = await emptyDatabase();
  await refused(turtle(conn, '\nz:a z:b y:c .'), 'varve/invalid-file', 'Line 3: Undefined prefix');
  const xml = (body, head = '') =>
    importText(conn, `${head}<rdf:RDF xmlns:rdf="${RDF}" xmlns="${EX}">\n${body}`, { format: 'rdfxml' });
  await refused(xml('<Cat>\n</Dog></rdf:RDF>'), 'varve/invalid-file', 'Line 3');
  await refused(xml('<Cat/>'), 'varve/invalid-file', 'ends before');
  await refused(
    xml('<Cat><name>&far;</name></Cat></rdf:RDF>', '<!DOCTYPE r [<!ENTITY far SYSTEM "elsewhere.txt">]>'),
    'varve/invalid-file',
    'undefined entity',
  );
});
