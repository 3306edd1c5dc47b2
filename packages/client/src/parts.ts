// What a node needs in order to check signatures and to call another node.
export { Channel, isOwnAnswer } from './channel.js';
export { exchange, type Network, NoAnswer } from './exchange.js';
export { httpTransport } from './http-transport.js';
export { RemoteClient } from './remote-client.js';
export {
  CONTENT_HASH_HEADER,
  contentHash,
  DATE_HEADER,
  FURTHER_SIGNATURES_HEADER,
  sign,
  signWithAll,
} from './signature.js';
