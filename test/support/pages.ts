import { appoint } from '../../src/accounts/roles/administrators.js';
import type { RoleGrant } from '../../src/accounts/roles/roles.js';
import { createUser } from '../../src/accounts/users/user-admin.js';
import { type Page, unescapeHtml } from '../../src/operations/demo/scripted-browser.js';
import { operator } from './context.js';
import type { Instance } from './instance.js';

/** What a person reads in the main part of a page. */
export function textOn({ body }: Page) {
  const main = /<main.*<\/main>/s.exec(body)?.[0] ?? body;
  const unbroken = main.replaceAll('<wbr>', '');
  return unescapeHtml(unbroken.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' '));
}

/** The address of the link with this text. */
export function linkOn({ body, url }: Page, text: string) {
  const link = [...body.matchAll(/<a [^>]*href="([^"]*)"[^>]*>([^<]*)/g)].find(([, , words]) => words === text);
  return link && new URL(unescapeHtml(link[1]), url).href;
}

/** The error that stands at a field. */
export function errorAt({ body }: Page, field: string) {
  const error = new RegExp(`id="${field}-error">([^<]*)`).exec(body)?.[1];
  return error && unescapeHtml(error);
}

let people = 0;

/** A new user with both factors and, with a grant, a role in the console. */
export async function newPerson(idp: Instance, agency = 'DESPP', grant?: RoleGrant) {
  const username = `person${++people}`;
  const attributes = {
    GivenName: ['Pat'],
    SurName: [`Sample ${people}`],
    EmailAddressText: [`${username}@agency.example`],
    TelephoneNumber: ['860-555-0100'],
  };
  await createUser(idp, operator, { username, agency, attributes, privileges: ['Public Data'] });
  if (grant) await appoint(idp, operator, username, grant);
  const person = await idp.enroll(username);
  const open = (path: string) => person.signIn(idp.front + path);
  /** Posts to any address, with a good CSRF token. */
  async function post(path: string, fields: Record<string, string> = {}) {
    const { csrf } = (await open('/account/password')).forms[0].fields;
    return person.browser.post(idp.front + path, { csrf, ...fields });
  }
  return { ...person, open, post };
}
