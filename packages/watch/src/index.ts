export { ReadSet } from './read-set.js';
export { type Subject, toSubject } from './subject.js';
export { Watches, type WatchSource } from './watches.js';
