import { csvLines } from '../csv/export.js';
import { decisionText, type ReviewEntry } from './review.js';

const HEADINGS = [
  'username',
  'name',
  'status',
  'role',
  'last sign-in',
  'ends',
  'signs in with',
  'privileges',
  'findings',
  'sensitive attributes',
  'created by',
  'credentials from',
  'access from',
  'decision',
  'decided by',
  'decided at',
  'invited by',
];

export async function* reviewAsCsv(pages: AsyncIterable<ReviewEntry[]>): AsyncGenerator<string> {
  // With the first page, so that a refusal comes before any byte. The mark tells Excel that it is UTF-8.
  let start = `\uFEFF${csvLines([HEADINGS])}`;
  for await (const entries of pages) {
    const rows = entries.map((entry) => [
      entry.user,
      entry.name,
      entry.standing,
      entry.role ?? '',
      entry.lastSignIn ?? '',
      entry.endsAt ?? '',
      entry.factors.join(';'),
      entry.privileges.join(';'),
      entry.findings.join(' '),
      entry.sensitiveAttributes.join(';'),
      entry.createdBy ?? '',
      entry.credentialsBy.join(';'),
      entry.accessBy.join(';'),
      decisionText(entry),
      entry.decision?.by ?? '',
      entry.decision?.at ?? '',
      entry.invitedBy.join(';'),
    ]);
    yield start + csvLines(rows);
    start = '';
  }
}
