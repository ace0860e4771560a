import { Refusal } from '../util/refusal.js';
import type { Der } from './der.js';

export const PBES2 = '1.2.840.113549.1.5.13';
const SCRYPT = '1.3.6.1.4.1.11591.4.11';

/** NSS, which asks for the most, takes 600,000 for the key and as many for the certificates. */
const MAX_ITERATIONS = 2_000_000;

/** From the AlgorithmIdentifier of a password-based cipher (RFC 8018 A.2 to A.4, RFC 7292 C). */
export function iterationsOf(algorithm: Der): number {
  const derivation = algorithm.at(0).oid === PBES2 ? algorithm.at(1).at(0) : algorithm;
  const parameters = derivation.at(1);
  const { count } = parameters.at(1);
  // RFC 7914 7.1: the work is the product of the cost, the block size and the parallelization.
  return derivation.at(0).oid === SCRYPT ? count * parameters.at(2).count * parameters.at(3).count : count;
}

/** A damaged count would keep the key derivation busy for hours. `total` is that of all parts of a file so far. */
export function checkIterations(total: number, what: string): void {
  if (total <= MAX_ITERATIONS) return;
  const limit = MAX_ITERATIONS.toLocaleString('en-US');
  throw new Refusal(
    'limit.iterations',
    `${what} asks for more than the limit of ${limit} iterations. Export it again.`,
  );
}
