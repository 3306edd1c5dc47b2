// What the MCP server needs in order to name entities as claims do.
export { attribute, NAME, NAME_ATTRIBUTE, Vocabulary } from './attributes.js';
export { checkName, LONGEST_NAME } from './checks.js';
export { NamePattern } from './pattern.js';
