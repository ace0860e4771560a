import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import type { RoleGrant } from '../../../src/accounts/roles/roles.js';
import type { Page } from '../../../src/operations/demo/scripted-browser.js';
import type { Route } from '../../../src/web/pages/route.js';
import { type Instance, reasonOn, referenceOn } from '../../support/instance.js';
import { newPerson, textOn } from '../../support/pages.js';
import { furnishedInstance, ROUTES } from './furnished.js';
import { audienceOf } from './who-may.js';

const MARKUP = `"'><img src=x>`;
const CONSOLE = ROUTES.filter(({ path }) => path.startsWith('/admin'));
const [PAGES, ACTIONS] = ['get', 'post'].map((wanted) => CONSOLE.filter(({ method }) => method === wanted));
const NAMES_AN_AGENCY = /:(user|agency|request)\b|\/explain|\/add-user/;

let idp: Instance;
let addressOf: (route: Route) => string;
let chief: Visitor;
/** What a system administrator's pages would post to each address, so that only the guards stand in the way. */
const forms = new Map<string, Record<string, string>>();
const CHOICES = {
  confirmed: 'yes',
  decision: 'granted',
  reason: 'compromised',
  username: 'newcomer',
  agency: 'JUD',
  idp: 'https://county.example/idp',
  subject: 'someone',
  keepRest: 'yes',
  passkey: 'unknown',
  newName: 'Blue key',
};

type Visitor = Awaited<ReturnType<typeof visitor>>;

async function visitor(grant?: RoleGrant) {
  const { browser, open } = await newPerson(idp, 'DESPP', grant);
  const { csrf } = (await open('/account/password')).forms[0].fields;
  const send = (route: Route, changes: Record<string, string> = {}, address = addressOf(route)) => {
    if (route.method === 'get') return browser.send(address);
    const body = new URLSearchParams({
      ...forms.get(new URL(addressOf(route)).pathname),
      ...CHOICES,
      csrf,
      ...changes,
    }).toString();
    return browser.send(address, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body,
    });
  };
  return { browser, csrf, send };
}

/** The routes whose answer is not as expected, each with that answer. */
async function faults(
  routes: Route[],
  ask: (route: Route) => Promise<Page>,
  isRight: (page: Page, route: Route) => unknown,
) {
  expect(routes.length).toBeGreaterThan(5);
  const found = [];
  for (const route of routes) {
    const page = await ask(route);
    if (!isRight(page, route)) found.push(`${route.method} ${route.path}: ${page.status} ${reasonOn(page) ?? ''}`);
  }
  return found;
}

/** Every administrative change raises it, and a refused one does not. */
const revision = () => idp.store.read.selectFrom('revision').selectAll().execute();
const isForbidden = ({ status }: Page) => status === 403;
const showsNoMarkup = ({ status, headers, body }: Page) =>
  status < 500 && !(headers['content-type']?.includes('html') && body.includes('<img src=x'));

beforeAll(async () => {
  ({ idp, addressOf } = await furnishedInstance(MARKUP));
  chief = await visitor({ role: 'system', agencies: 'all' });
  for (const route of PAGES) {
    for (const { action, method, fields } of (await chief.send(route)).forms) {
      if (method === 'POST') forms.set(new URL(action).pathname, fields);
    }
  }
  // No page offers to detach a certificate of the built-in CA.
  forms.set('/admin/users/clerk/certificates/unbind', forms.get('/admin/users/clerk/certificates/revoke')!);
});

describe('every route of the console', () => {
  it('opens for a system administrator, under the strict policy and with stored markup as text', async () => {
    const isRight = (page: Page) =>
      page.status === 200 &&
      showsNoMarkup(page) &&
      page.headers['content-security-policy']?.includes("default-src 'none'") &&
      !/ style=|<script>|<style/.test(page.body);
    expect(await faults(PAGES, chief.send, isRight)).toEqual([]);
  });

  it('sends someone without a session to sign in, and changes nothing', async () => {
    const [browser, before] = [idp.browser(), await revision()];
    const ask = (route: Route) => browser.send(addressOf(route), { method: route.method.toUpperCase() });
    expect(
      await faults(ROUTES, ask, (page) => isForbidden(page) || page.headers.location?.startsWith(idp.certificate)),
    ).toEqual([]);
    expect(await revision()).toEqual(before);
  });

  it('refuses a user without a role', async () => {
    expect(await faults(CONSOLE, (await visitor()).send, (page) => reasonOn(page) === 'access.role')).toEqual([]);
  });

  it("refuses a post without the CSRF token, or with another browser's", async () => {
    const [other, before] = [await visitor(), await revision()];
    const posts = ROUTES.filter(({ method }) => method === 'post');
    for (const csrf of ['', other.csrf]) {
      expect(
        await faults(
          posts,
          (route) => chief.send(route, { csrf }),
          (page) => reasonOn(page) === 'access.csrf',
        ),
      ).toEqual([]);
    }
    expect(await revision()).toEqual(before);
  });

  it.each([
    { role: 'auditor', agencies: 'all', admitted: ['every role', 'those who see all agencies'] },
    { role: 'auditor', agencies: ['JUD'], admitted: ['every role'] },
    { role: 'agency', agencies: ['JUD'], admitted: ['every role', 'administrators'] },
  ] as const)('admits the role $role of $agencies where the table says', async ({ admitted, role, agencies }) => {
    const [person, before] = [await visitor({ role, agencies }), await revision()];
    const isAdmitted = (route: Route) => admitted.some((audience) => audience === audienceOf(route));
    expect(await faults(PAGES, person.send, (page, route) => page.status === (isAdmitted(route) ? 200 : 403))).toEqual(
      [],
    );
    const barred = ACTIONS.filter((route) => !isAdmitted(route));
    expect(await faults(barred, person.send, (page) => reasonOn(page) === 'access.role')).toEqual([]);
    expect(await revision()).toEqual(before);
  });

  it("is refused by the shared functions even when the route's own guard lets everyone in", async () => {
    const guards = ACTIONS.map(({ access }) => access);
    onTestFinished(() => ACTIONS.forEach((route, index) => (route.access = guards[index])));
    for (const route of ACTIONS) route.access = 'see';

    const auditor = await visitor({ role: 'auditor', agencies: 'all' });
    const local = await visitor({ role: 'agency', agencies: ['JUD'] });
    const before = await revision();
    const openTo = (...audiences: string[]) => ACTIONS.filter((route) => audiences.includes(audienceOf(route)));
    const isRefused = ({ status }: Page) => status >= 400 && status < 500;
    expect(await faults(openTo('administrators', 'system administrators'), auditor.send, isRefused)).toEqual([]);
    expect(await faults(openTo('system administrators'), local.send, isRefused)).toEqual([]);
    expect(await revision()).toEqual(before);
  });

  it.each(['agency', 'auditor'] as const)(
    "keeps another agency's people from the role %s of one agency",
    async (role) => {
      const [local, before] = [await visitor({ role, agencies: ['DESPP'] }), await revision()];
      const isRight = ({ body, status }: Page, { path, method }: Route) => {
        const isRefused = status >= 400 && status < 500;
        const mayOpen = method === 'get' && !NAMES_AN_AGENCY.test(path);
        return !/Casey|Courts|clerk@/.test(body) && (isRefused || (mayOpen && status === 200));
      };
      expect(await faults(CONSOLE, local.send, isRight)).toEqual([]);
      expect(await revision()).toEqual(before);
    },
  );

  it("responds for another agency's user as for one who does not exist", async () => {
    const local = await visitor({ role: 'agency', agencies: ['DESPP'] });
    const seen = async (route: Route, user: string) => {
      const page = await local.send(route, {}, addressOf(route).replace('/clerk', `/${user}`));
      return [
        page.status,
        reasonOn(page),
        textOn(page)
          .replaceAll(user, '')
          .replace(referenceOn(page) ?? '', ''),
      ];
    };
    for (const route of CONSOLE.filter(({ path }) => path.includes(':user'))) {
      expect(await seen(route, 'clerk'), route.path).toEqual(await seen(route, 'nobody'));
    }
  });

  it('keeps markup in any field or parameter as text', async () => {
    const fieldsOn = ({ body }: Page) =>
      [...body.matchAll(/<(?:input type="(?:text|search|url|email)"|textarea)[^>]* name="([^"]+)"/g)].map(
        ([, name]) => name,
      );
    const names = new Set<string>();
    for (const route of ROUTES.filter(({ method }) => method === 'get')) {
      fieldsOn(await chief.send(route)).forEach((name) => names.add(name));
    }
    const typed = Object.fromEntries([...names].map((name) => [name, MARKUP]));
    const ask = (route: Route) =>
      route.method === 'get'
        ? chief.browser.send(`${addressOf(route).split('?')[0]}?${new URLSearchParams(typed)}`)
        : chief.send(route, typed);
    expect(
      await faults(
        ROUTES.filter(({ path }) => !/remove|retire|built-in-cas\/replace|disable/.test(path)),
        ask,
        showsNoMarkup,
      ),
    ).toEqual([]);
    expect(await faults(PAGES, chief.send, showsNoMarkup)).toEqual([]);
  });

  it("takes the posts that were refused above from the agency's own administrator", async () => {
    const own = await visitor({ role: 'agency', agencies: ['JUD', 'LEA'] });
    const posts = ACTIONS.filter((route) => audienceOf(route) === 'administrators' && NAMES_AN_AGENCY.test(route.path));
    const removingLast = posts.sort(
      (one, other) => Number(one.path.endsWith(':user/remove')) - Number(other.path.endsWith(':user/remove')),
    );
    // A refusal with a reference came from the shared function, so the form itself was whole. No file is sent.
    const reachedIt = (page: Page, route: Route) =>
      page.status < 400 || (page.status !== 403 && page.status < 500 && (referenceOn(page) ?? 'upload' in route));
    expect(await faults(removingLast, own.send, reachedIt)).toEqual([]);
  });
});
