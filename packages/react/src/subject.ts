import { DEFAULT_REQUEST_BYTES, type TimePoint } from '@varve/model';
import { type Subject, toSubject } from '@varve/watch';
import { encodeWithin } from '@varve/wire';

export function subjectOf(first: unknown, inputs: readonly unknown[], asOf?: TimePoint): Subject {
  const [subject, { timeout }] = toSubject(first, inputs, DEFAULT_REQUEST_BYTES);
  return { ...subject, asOf: subject.asOf ?? asOf, ...(timeout !== undefined && { timeout }) };
}

/** Equal for those that ask the same, however often their objects are made anew. */
export function keyOf(subject: Subject): string {
  return encodeWithin(subject, DEFAULT_REQUEST_BYTES);
}
