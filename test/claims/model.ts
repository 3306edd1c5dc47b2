// A plain model of claims: a list for each moment of knowledge, and for each claim the set of days on which it holds.

/** Day 0 stands for all the time before day 1, and the last for all after it. */
export const DAYS = Array.from({ length: 9 }, (_, day) => day);
const daysOf = ({ from, to }) => DAYS.filter((day) => day >= (from ?? 0) && day < (to ?? DAYS.length));

function runsOf(days) {
  const runs = [];
  for (const day of days) {
    if (runs.at(-1)?.at(-1) === day - 1) runs.at(-1).push(day);
    else runs.push([day]);
  }
  return runs;
}

const share = (x, y) => x.days.filter((day) => y.days.includes(day));
const isSameValue = (x, y) => JSON.stringify([x.value, x.object]) === JSON.stringify([y.value, y.object]);
const isSameTopic = (x, y) => x.subject === y.subject && x.predicate === y.predicate;
const cannotBothHold = (x, y) => x.predicate !== 'crew' && x.certainty > 0 && y.certainty > 0 && !isSameValue(x, y);

/** A claim as text, by which the model's and the database's are compared. */
export function labelOf(claim) {
  const { subject, predicate, value, object, source, certainty, days = daysOf(claim) } = claim;
  return JSON.stringify([subject, predicate, value, object, source, certainty, days]);
}

export class Model {
  claims = [];

  /** False if it is refused. */
  assert(all) {
    const claims = [...this.claims];
    for (const given of all) {
      const claim = { ...given, days: daysOf(given) };
      if (claims.some((other) => labelOf(other) === labelOf(claim))) continue;
      if (claims.some((other) => this.#isInTheWay(other, claim))) return false;
      claims.push(claim);
    }
    this.claims = claims;
    return true;
  }

  replace(given, namedLabel) {
    const claim = { ...given, days: daysOf(given) };
    this.#cut((other) => this.#isInTheWay(other, claim) || labelOf(other) === namedLabel, claim.days);
    this.claims.push(claim);
  }

  retract(label, interval) {
    this.#cut((claim) => labelOf(claim) === label, daysOf(interval));
  }

  #cut(isCut, days) {
    this.claims = this.claims.flatMap((claim) =>
      isCut(claim)
        ? runsOf(claim.days.filter((day) => !days.includes(day))).map((run) => ({ ...claim, days: run }))
        : [claim],
    );
  }

  #isInTheWay(old, claim) {
    const isSameVoice = isSameTopic(old, claim) && old.source === claim.source;
    return isSameVoice && share(old, claim).length > 0 && (isSameValue(old, claim) || cannotBothHold(old, claim));
  }
}

export const meets = (claim, interval) => share({ days: daysOf(claim) }, { days: daysOf(interval) }).length > 0;

export function found(
  claims,
  { subject, type, predicate, value, object, source, minCertainty = -1, validAt, validBetween = {} },
) {
  return claims.filter(
    (claim) =>
      claim.subject === (subject ?? claim.subject) &&
      (type === undefined || claim.subject.startsWith(type)) &&
      new RegExp(`^${(predicate ?? '%').replaceAll('%', '.*')}$`).test(claim.predicate) &&
      ((value ?? object) === undefined || isSameValue(claim, { value, object })) &&
      claim.source === (source ?? claim.source) &&
      claim.certainty >= minCertainty &&
      (validAt === undefined || claim.days.includes(validAt)) &&
      share(claim, { days: daysOf(validBetween) }).length > 0,
  );
}

export function conflicts(claims, { source, value, object, ...rest }) {
  const both = found(claims, rest);
  return both.flatMap((x, i) =>
    both.slice(0, i).flatMap((y) => {
      const disagree = cannotBothHold(x, y) || (isSameValue(x, y) && x.certainty * y.certainty < 0);
      const isListed =
        isSameTopic(x, y) && x.source !== y.source && disagree && found([x, y], { source, value, object }).length > 0;
      return isListed && share(x, y).length > 0 ? [{ pair: [x, y].map(labelOf).sort(), days: share(x, y) }] : [];
    }),
  );
}
