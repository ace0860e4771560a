import { marksOf, type Part, partName } from '../trim/part.js';
import type { Trimmer } from '../trim/rules.js';
import type { Visitor } from '../visitor.js';
import { countriesIn, hasLevel, MISE_LEVELS } from './levels.js';

const TAGS = { routine: 'securityIndicatorText', inScope: 'scopeIndicatorText', nations: 'releasableNationsCode' };

/** Drops the records that a provider tagged above the visitor. `scope` is the event that the search names. */
export function miseTrimmer(visitor: Visitor, scope?: string): Trimmer {
  function drop(part: Part): Part[] {
    const routine = marksOf(part, TAGS.routine);
    const inScope = marksOf(part, TAGS.inScope);
    const nations = marksOf(part, TAGS.nations);
    if (routine.length + inScope.length + nations.length === 0) return [];

    const isInScope = scope !== undefined && marksOf(part, 'scopeText').includes(scope);
    const byPrecedence = isInScope ? [inScope, routine] : [routine, inScope];
    const levels = byPrecedence.find((marks) => marks.length > 0) ?? ['COI'];
    const countries = nations.length > 0 ? countriesIn(nations) : ['USA'];
    const cleared = levels.every((written) => {
      const level = MISE_LEVELS.find((known) => known === written.toUpperCase());
      return level !== undefined && hasLevel(visitor, level, countries);
    });
    return cleared ? [] : [part];
  }
  return { names: Object.values(TAGS).map(partName), policies: MISE_LEVELS.map((level) => ({ level })), drop };
}
