// Everything here is public for good. Add a name only on purpose.
export { openClaims } from './claims.js';
export { claimRules } from './rules.js';
export type { Checkpoint, Claim, ClaimFilter, Claims, Conflict, Entity, NewClaim, Reached } from './types.js';
