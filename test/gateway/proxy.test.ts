import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { createServer, request } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect, type TLSSocket } from 'node:tls';
import { brotliCompressSync, deflateRawSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { identityHeaders } from '../../src/gateway/proxy/headers.js';
import { normalise, pathOf } from '../../src/gateway/proxy/paths.js';
import type { Resource } from '../../src/gateway/resources.js';
import type { RequestOptions, ScriptedBrowser } from '../../src/operations/demo/scripted-browser.js';
import { atEnd, auditRecords } from '../support/context.js';
import { describeWith } from '../support/needs.js';
import { testCertificate } from '../support/pki.js';
import { freePorts } from '../support/ports.js';
import { refusalOf } from '../support/refusal.js';
import { until } from '../support/scratch.js';
import { XMLSEC } from '../support/xmlsec.js';
import { MISE, miseAssertion, miseFiles, miseLogin, miseSystem } from './mise-peer.js';
import { type BackEnd, startBackEnd, startTestGateway, type TestGateway, tls } from './support.js';

describe('paths', () => {
  it.each([
    ['/a//b/./c/../d/', '/a/b/d/'],
    ['/a/%2e%2E/../../%62', '/b'],
    ['/a%20b/%c3%a9/x:y@z;v=1/p%3Bq/%3f', '/a%20b/%C3%A9/x:y@z;v=1/p%3Bq/%3F'],
  ])('reads %s as %s', (given, expected) => {
    expect(pathOf(normalise(given))).toBe(expected);
  });

  it.each([
    '/a%2fb',
    '/a\\b',
    '/a%5Cb',
    '/%252e%252e/',
    '/a/..;/b',
    '/a/..%20/b',
    '/;x/b',
    '/%00',
    '/%c0%ae',
    '/%EF%BC%8E%EF%BC%8E/',
    'https://x/a',
    '/a#b',
  ])('refuses %s', async (path) => expect((await refusalOf(() => normalise(path))).code).toBe('request.path'));

  it('gives a path that a back end cannot normalise further', () => {
    const piece = fc.constantFrom('/', '/', '.', '..', '%2e', 'a', 'B', ';', '%3B', '%25', '%41', ' ', '~', '%3f');
    const holds = (pieces: string[]) => {
      let path: string;
      try {
        path = pathOf(normalise(`/${pieces.join('')}`));
      } catch {
        return;
      }
      expect([new URL(path, 'http://x').pathname, pathOf(normalise(path))]).toEqual([path, path]);
    };
    fc.assert(fc.property(fc.array(piece, { maxLength: 12 }), holds), { seed: 1, numRuns: 500 });
  });
});

it('keeps a space at the end of a name, which would otherwise arrive as another name', () => {
  const visitor = { door: 'oidc', issuer: 'https://idp.example', subject: ' the chief ', claims: {} } as const;
  const resource = { headers: {} } as Resource;
  expect(identityHeaders(visitor, resource)['Affiant-User']).toBe('%20the chief%20');
});

describeWith(XMLSEC, 'the reverse proxy', () => {
  let gateway: TestGateway, backEnd: BackEnd, client: ScriptedBrowser, cookie: string;
  let system: Awaited<ReturnType<typeof miseSystem>>;
  const send = (path: string, options?: RequestOptions) => client.send(gateway.url + path, options);
  const JSON_TYPE = { 'content-type': 'application/json' };
  const TAGGED = '[{"name":"Secret","securityIndicatorText":"LEI"}]';
  const HTML_TYPE = { 'content-type': 'text/html' };
  /** More than a socket gives in one read. */
  const PADDING = '<p>Sample</p>'.repeat(20_000);
  const RECORDS = '[{"class":"public"},{"class":"sealed","name":"Secret"}]';

  /** With the path and headers exactly as given. */
  async function raw(path: string, headers = {}, body?: string) {
    const options = {
      path,
      ca: tls.ca,
      cert: system.cert,
      key: system.key,
      agent: false,
      headers: { cookie, ...headers },
    };
    const [answer] = await once(request(gateway.url, options).end(body), 'response');
    return (answer as IncomingMessage).resume();
  }

  beforeAll(async () => {
    backEnd = await startBackEnd();
    system = await miseSystem('police');
    const group = testCertificate('Sample group');
    const secure = createServer({ ...tls, requestCert: true, rejectUnauthorized: false }, ({ socket }, response) =>
      response.end((socket as TLSSocket).getPeerCertificate().subject.CN),
    );
    await once(secure.listen(0, '127.0.0.1'), 'listening');
    atEnd(() => void secure.close());
    const secureUrl = `https://127.0.0.1:${(secure.address() as AddressInfo).port}`;
    const account = (when: string, username: string) => ({ when, username, passwordFile: 'password.txt' });
    const resources = [
      {
        path: '/app',
        upstream: `${backEnd.url}/base/`,
        headers: { 'X-User': 'FullName', 'X-Rank': 'EmployeeRankText' },
      },
      { path: '/app/sealed', upstream: `${backEnd.url}/base/sealed`, allow: { level: 'LEI' } },
      { path: '/app/juvenile', upstream: `${backEnd.url}/base/juvenile`, allow: { level: 'LEI' } },
      { path: '/read', write: { level: 'LEI' }, auditQuery: true },
      { path: '/trim', responseHeaders: ['X-API-Version'], trim: [{ label: 'class', values: { public: 'anyone' } }] },
      { path: '/group', accounts: [account('Public Data', 'wrong'), account('anyone', 'guests')] },
      { path: '/nobody', linkedAccounts: true },
      { path: '/slow', timeoutSeconds: 0.05 },
      { path: '/dead', upstream: `http://127.0.0.1:${await freePorts()}` },
      { path: '/secure', upstream: secureUrl, upstreamCa: 'ca.crt', accounts: [{ when: 'anyone', cert: 'group.pem' }] },
      { path: '/unverified', upstream: secureUrl },
    ].map((resource) => ({ name: resource.path, upstream: backEnd.url, accept: 'mise', ...resource }));
    const files = { 'password.txt': 'pässword\r\n', 'ca.crt': tls.ca, 'group.pem': group.cert + group.key };
    gateway = await startTestGateway({ mise: MISE, resources }, { ...(await miseFiles([system])), ...files });
    const attributes = { 'gfipm:2.0:user:FullName': 'Zoë, 100%&#13;&#10;Evil: yes' };
    ({ client, cookie } = await miseLogin(gateway.url, system, await miseAssertion(system, { attributes })));
  });

  it('encodes claims as headers, and removes what could pass for one', async () => {
    const forged = [
      'Affiant-User',
      'affiant_claim_SurName',
      'X-Rank',
      'x_user',
      'Remote-User',
      'X-Forwarded-For',
      'Forwarded',
      'X-Original-URL',
      'Proxy',
    ];
    const headers = Object.fromEntries(forged.map((name) => [name, 'forged']));
    await raw('/app/x?y=1', {
      ...headers,
      connection: 'affiant-issuer, x-hop',
      'x-hop': 'forged',
      cookie: `a=1; ${cookie}; __Host-affiant-x=forged`,
    });
    const name = 'Zo%C3%AB%2C 100%25%0D%0AEvil: yes';
    expect(backEnd.last()).toMatchObject({
      url: '/base/x?y=1',
      headers: {
        'affiant-claim-fullname': name,
        'x-user': name,
        'affiant-issuer': system.entityId,
        'x-forwarded-for': '127.0.0.1',
        cookie: 'a=1',
      },
    });
    expect(JSON.stringify(backEnd.last().headers)).not.toContain('forged');
  });

  it('decides on the normalised path, and sends that', async () => {
    for (const path of ['/app/x/../sealed', '/app//SEALED./1', '/app/%73ealed;v=1/1', '/read/%2e%2e/app/sealed']) {
      expect((await raw(path)).statusCode, path).toBe(403);
    }
    expect([(await raw('/application')).statusCode, (await raw('/app/..%2fx')).statusCode]).toEqual([404, 400]);
    await raw('/app/sealed/../sealedish');
    expect(backEnd.last().url).toBe('/base/sealedish');
  });

  it('streams a body, and keeps its framing', async () => {
    await send('/app/', { method: 'PUT', body: 'new record' });
    expect(backEnd.last()).toMatchObject({ method: 'PUT', url: '/base/', body: 'new record' });
    const body = 'GET /base/sealed HTTP/1.1\r\nHost: x\r\n\r\n';
    for (const headers of [
      { 'transfer-encoding': 'chunked' },
      { 'content-length': body.length, connection: 'content-length' },
    ]) {
      await raw('/app/x', headers, body);
      expect(backEnd.last()).toMatchObject({ url: '/base/x', body });
    }
  });

  it.each([
    ['a request for an upgrade', 'Connection: upgrade\r\nUpgrade: h2c\r\n', 200],
    ['as many headers as are allowed', 'TE: x\r\n'.repeat(496), 200],
    ['one header more', 'TE: x\r\n'.repeat(497), 431],
    ['more headers than Node keeps', 'TE: x\r\n'.repeat(1100), 431],
  ])('lets no body pass for a request when its length comes after %s', async (_name, before, status) => {
    const body = 'GET /base/sealed HTTP/1.1\r\nHost: x\r\nAffiant-User: chief\r\n\r\n';
    const { hostname: host, port } = new URL(gateway.url);
    const socket = connect({ host, port: Number(port), ca: tls.ca, cert: system.cert, key: system.key });
    const seen = backEnd.seen.length;
    const head = `OPTIONS /app/x HTTP/1.1\r\nHost: ${host}\r\nCookie: ${cookie}\r\nConnection: close\r\n`;
    socket.write(`${head}${before}Content-Length: ${body.length}\r\n\r\n${body}`);
    expect(await text(socket)).toContain(`HTTP/1.1 ${status} `);
    expect(backEnd.seen.slice(seen)).toMatchObject(status === 200 ? [{ url: '/base/x', body }] : []);
  });

  it.each(['NTLM', 'Negotiate', 'kerberos'])(
    "lets no user inherit a connection that another's %s opened",
    async (scheme) => {
      // As IIS does, it remembers who has authenticated on each connection.
      const users = new WeakMap<object, string>();
      backEnd.handle(({ socket, headers }, response) => {
        if (headers.authorization) users.set(socket, headers.authorization);
        response.end(users.get(socket) ?? 'nobody');
      });
      await send('/app/', { headers: { authorization: `${scheme} Y2hpZWY=` } });
      expect((await send('/app/')).body).toBe('nobody');
      await send('/app/', { headers: { authorization: 'Token own' } });
      expect(backEnd.last().headers.authorization).toBe('Token own');
      backEnd.answer('ok');
    },
  );

  it('asks more for a change, and relays no TRACE', async () => {
    expect(await send('/read', { method: 'DELETE' })).toMatchObject({
      status: 403,
      body: expect.stringContaining('needs the MISE level LEI'),
    });
    expect((await send('/app', { method: 'TRACE' })).status).toBe(405);
  });

  it('rewrites redirects and cookies', async () => {
    const cookies = [
      'a=1; Path=/base/x; Domain=inner.example; HttpOnly',
      'b=2; path=/',
      'MISESession=planted',
      '__Host-affiant-x=planted',
    ];
    backEnd.answer(
      '',
      { location: `${backEnd.url}/base/next?x=1`, refresh: '0; url=/base/later', 'set-cookie': cookies },
      302,
    );
    expect((await send('/app/')).headers).toMatchObject({
      location: `${gateway.url}/app/next?x=1`,
      refresh: '0; url=/app/later',
      'set-cookie': ['a=1; Path=/app/x; HttpOnly; Secure', 'b=2; Path=/app; Secure'],
      'cache-control': 'private, no-cache',
    });
  });

  it("rewrites a page's links, and leaves its other bytes alone", async () => {
    const page = (base: string, origin: string) =>
      `<!doctype html>\r\n<P class=x>à &eacute; /base/text<a href="${base}/é?a=1&#38;b" title='à'><img src="${origin}${base}/i" srcset="${base}/1 1x, ${base}/2 2x">` +
      `<a href="/basement"><a href="https://other.example/base/"><a href=near><form action="/read/x"><script>"<a href='/base/s'>"</script>`;
    backEnd.answer(gzipSync(page('/base', backEnd.url)), {
      'content-type': 'text/html',
      'content-encoding': 'gzip',
      etag: '"1"',
    });
    const { body, headers } = await send('/app/', { headers: { 'accept-encoding': 'zstd, gzip' } });
    expect([body, headers.etag, backEnd.last().headers['accept-encoding']]).toEqual([
      page('/app', gateway.url),
      undefined,
      'gzip',
    ]);
  });

  it.each<[string, string | Buffer, Record<string, string>]>([
    ['without a type', TAGGED, {}],
    ['as plain text', ` ${TAGGED}`, { 'content-type': 'text/plain' }],
    ['compressed', gzipSync(TAGGED), { 'content-type': 'application/octet-stream', 'content-encoding': 'gzip' }],
    ['as CSV', 'name,securityIndicatorText\nSecret,LEI', { 'content-type': 'text/csv' }],
    ['as JSON in a page', `\n${TAGGED}`, { 'content-type': 'text/html; charset=UTF-8' }],
    ['as XML in a page', '<l><r securityIndicatorText="LEI">Secret</r></l>', { 'content-type': 'text/html' }],
    ['as JSONP', `/**/ show(${TAGGED});`, { 'content-type': 'text/javascript' }],
    ['far into a page', `<l>${PADDING}<r securityIndicatorText="LEI">Secret</r></l>`, HTML_TYPE],
    ['after blank lines', '\n'.repeat(200_000) + TAGGED, HTML_TYPE],
    ["after PHP's warning", `Deprecated: a sample in index.php\n${PADDING}${TAGGED}`, HTML_TYPE],
    ['in a list that begins with a number', `[1,${TAGGED}]`, HTML_TYPE],
    ['under a long heading', `${'name,'.repeat(40_000)}securityIndicatorText\nSecret`, { 'content-type': 'text/csv' }],
    ['as events', `data: ${TAGGED}`, { 'content-type': 'text/event-stream' }],
  ])('withholds tagged records that come %s', async (_name, body, headers) => {
    backEnd.answer(body, headers);
    expect(await send('/read')).toMatchObject({ status: 502, body: expect.stringContaining('neither JSON nor XML') });
  });

  it.each([
    ['compression is not known', TAGGED, { 'content-encoding': 'zstd' }],
    ['limit of 10 MB', `[${' '.repeat(11 << 20)}${TAGGED}]`, {}],
    ['limit of 10 MB', gzipSync(`[${' '.repeat(11 << 20)}${TAGGED}]`), { 'content-encoding': 'gzip' }],
  ])('withholds a page that cannot be read to its end: %s', async (reason, body, headers) => {
    backEnd.answer(body, { ...HTML_TYPE, ...headers });
    expect(await send('/read')).toMatchObject({ status: 502, body: expect.stringContaining(reason) });
  });

  it('withholds a page that has tagged records in base64, or that is cut short', async () => {
    backEnd.answer(JSON.stringify({ d: btoa(TAGGED) }), HTML_TYPE);
    expect((await send('/read')).body).toContain('neither JSON nor XML');
    backEnd.handle((_request, response) => {
      response.writeHead(200, HTML_TYPE).write('[{"name":"Secret",', () => response.destroy());
    });
    expect((await send('/read')).body).toContain('cut short');
  });

  it("applies MISE's tags inside a string, and lets other text and empty responses through", async () => {
    backEnd.answer(JSON.stringify({ d: TAGGED }), JSON_TYPE);
    expect((await send('/read')).body).toBe('{"d":"[]"}');
    for (const body of ['name\nAnn', '']) {
      backEnd.answer(body, { 'content-type': 'text/csv' });
      expect(await send('/read')).toMatchObject({ status: 200, body });
    }
  });

  it.each([
    ['text/html', '<!DOCTYPE html><p>The tag "securityIndicatorText": what it means'],
    ['text/html', '<tr><td>securityIndicatorText</td></tr>'],
    ['text/html', '\n'],
    ['text/javascript', 'show(record.securityIndicatorText);'],
    [
      'text/html',
      '<?xml version="1.0"?><!-- Sample --><html><script>labels = { securityIndicatorText: "Tag" }</script>',
    ],
    ['application/x-javascript', 'show(record.securityIndicatorText);'],
    ['text/html; charset=UTF-8', '{"uploaded":true}'],
    ['text/plain', '[2026-01-01 08:00] The import began.'],
    ['application/rtf', '{\\rtf1\\ansi Sample}'],
    ['application/vnd.ms-excel', '<table><tr><td>Sample</td></tr></table>'],
  ])('lets a response without marks through: %s %j', async (type, body) => {
    backEnd.answer(body, { 'content-type': type });
    expect(await send('/read')).toMatchObject({ status: 200, body });
  });

  it('passes a download whole, however large it is and however it is compressed', async () => {
    const large = 'Sample '.repeat(2 << 20);
    backEnd.answer(large, { 'content-type': 'application/octet-stream' });
    expect((await send('/read')).body === large).toBe(true);
    // The name in its header keeps the first bytes from giving any text.
    const named = [Buffer.from('1f8b0808000000000003', 'hex'), Buffer.from(`${'x'.repeat(200_000)}\0`)];
    const csv = Buffer.concat([...named, gzipSync('name\nAnn').subarray(10)]);
    backEnd.answer(csv, { 'content-type': 'text/csv', 'content-encoding': 'gzip' });
    expect(await send('/read')).toMatchObject({ status: 200, headers: { 'content-encoding': 'gzip' } });
  });

  it.each([
    ['text/html', '<!DOCTYPE html><p>Searching'],
    ['text/plain', 'The import began.\n'],
  ])('sends the start of %s before the back end has finished', async (type, start) => {
    backEnd.handle((_request, response) => response.writeHead(200, { 'content-type': type }).write(start));
    const response = await raw('/read');
    response.on('error', () => undefined).destroy();
    expect(response.statusCode).toBe(200);
  });

  it('sends the whole of a download whose range cannot be checked for marks', async () => {
    backEnd.handle(({ headers }, response) => {
      response.writeHead(headers.range ? 206 : 200, { 'content-type': 'text/csv' });
      response.end(headers.range ? 'Ann' : 'name\nAnn');
    });
    expect(await send('/read', { headers: { range: 'bytes=5-' } })).toMatchObject({ status: 200, body: 'name\nAnn' });
  });

  it("does not ask for deflate, which .NET's DeflateStream sends without the header of zlib", async () => {
    backEnd.handle(({ headers }, response) => {
      const isDeflate = headers['accept-encoding']?.includes('deflate');
      response.writeHead(200, { ...JSON_TYPE, 'content-encoding': isDeflate ? 'deflate' : 'gzip' });
      response.end((isDeflate ? deflateRawSync : gzipSync)(RECORDS));
    });
    expect((await send('/trim', { headers: { 'accept-encoding': 'gzip, deflate' } })).body).toBe(
      '[{"class":"public"}]',
    );
  });

  it('lets no back end tell a cache in front of the gateway to keep a response', async () => {
    const caching = { 'cdn-cache-control': 'max-age=60', 'surrogate-control': 'max-age=60', 'x-accel-expires': '60' };
    backEnd.answer('ok', caching);
    const { headers } = await send('/read');
    expect(Object.keys(caching).filter((name) => name in headers)).toEqual([]);
  });

  it.each(['/app/%20sealed', '/app/sea%E2%80%8Bled', '/app/juven%C4%B0le'])(
    'applies the inner policy to %s',
    async (path) => expect((await raw(path)).statusCode).toBe(403),
  );

  it('reads base64 beyond its first padding', async () => {
    backEnd.answer(JSON.stringify({ d: [btoa('{"name":"Anna"} '), btoa(TAGGED)].join('\n') }), JSON_TYPE);
    expect((await send('/read')).body).toBe('{}');
  });

  it('passes only listed headers with a trimmed response, whether or not something was dropped', async () => {
    const telling = {
      'x-total-count': '2',
      link: '</trim?page=9>; rel=last',
      'content-disposition': 'inline; filename=Secret',
    };
    for (const body of [RECORDS, '[]']) {
      backEnd.answer(body, { ...JSON_TYPE, ...telling, 'content-language': 'en', 'x-api-version': '2' });
      const { headers } = await send('/trim');
      expect(headers).toMatchObject({ 'content-language': 'en', 'x-api-version': '2' });
      expect(Object.keys(telling).filter((name) => name in headers)).toEqual([]);
    }
  });

  it('trims through compression, ranges, HEAD and error statuses', async () => {
    backEnd.answer(brotliCompressSync(RECORDS), { ...JSON_TYPE, 'content-encoding': 'br', etag: '"1"' }, 409);
    const page = await send('/trim', { headers: { range: 'bytes=20-', 'if-none-match': '"1"' } });
    expect(page).toMatchObject({ status: 409, body: '[{"class":"public"}]', headers: { 'cache-control': 'no-store' } });
    expect([page.headers.etag, backEnd.last().headers.range, backEnd.last().headers['if-none-match']]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expect((await send('/trim', { method: 'HEAD' })).headers['content-length']).toBe('20');
    backEnd.answer('<p>No record of Secret', { 'content-type': 'text/html' }, 404);
    expect(await send('/trim')).toMatchObject({ status: 404, body: '' });
  });

  it.each<[string, string | Buffer, Record<string, string>, number?]>([
    ['neither JSON nor XML', RECORDS, { 'content-type': 'text/html' }],
    ['cannot be read as JSON', RECORDS.slice(0, -1), JSON_TYPE],
    ['only a part', '{"name":"Secret"}', JSON_TYPE, 206],
    ['compression is not known', RECORDS, { ...JSON_TYPE, 'content-encoding': 'zstd' }],
    ['damaged', gzipSync(RECORDS).subarray(0, -9), { ...JSON_TYPE, 'content-encoding': 'gzip' }],
    ['limit of 10 MB', gzipSync(RECORDS + ' '.repeat(11 << 20)), { ...JSON_TYPE, 'content-encoding': 'gzip' }],
  ])('withholds an answer: %s', async (reason, body, headers, status) => {
    backEnd.answer(body, headers, status);
    expect(await send('/trim')).toMatchObject({ status: 502, body: expect.stringContaining(reason) });
  });

  it("withholds ranges that would get round MISE's marks, and passes other ranges on", async () => {
    backEnd.answer('Secret', { 'content-type': 'multipart/byteranges; boundary=x' }, 206);
    expect((await send('/read', { headers: { range: 'bytes=0-9,10-' } })).status).toBe(502);
    backEnd.answer('PDF', { 'content-type': 'application/pdf', 'content-range': 'bytes 1-3/9' }, 206);
    expect(await send('/read', { headers: { range: 'bytes=1-3' } })).toMatchObject({ status: 206, body: 'PDF' });
    expect(await send('/read', { method: 'HEAD' })).toMatchObject({
      status: 206,
      headers: { 'content-range': 'bytes 1-3/9' },
    });
  });

  it('signs in to the back end with the account that the claims choose', async () => {
    backEnd.answer('ok');
    await send('/group', { headers: { authorization: 'Basic YWRtaW46eA==' } });
    expect(backEnd.last().headers.authorization).toBe(`Basic ${Buffer.from('guests:pässword').toString('base64')}`);
    expect((await auditRecords(gateway, { type: 'resource.accessed', app: '/group' }))[0].details.account).toBe(
      'guests',
    );
    expect((await send('/secure')).body).toBe('Sample group');
    expect(await send('/nobody')).toMatchObject({ status: 403, body: expect.stringContaining('You have no account') });
    backEnd.answer('', {}, 401);
    expect(await send('/group')).toMatchObject({
      status: 502,
      body: expect.stringContaining("refused the gateway's account"),
    });
  });

  it('says so when the back end is dead, slow or not what it should be', async () => {
    for (const path of ['/dead', '/unverified']) {
      expect(await send(path)).toMatchObject({
        status: 502,
        body: expect.stringContaining(`${path} cannot be reached`),
      });
    }
    backEnd.handle(() => undefined);
    expect((await send('/slow')).status).toBe(504);
    backEnd.handle((_request, response) => response.write('half', () => response.destroy()));
    await expect(send('/app')).rejects.toThrow(/aborted|hang up/);
  });

  it('audits each access before the back end hears of it, and no record', async () => {
    backEnd.answer(RECORDS, JSON_TYPE);
    const before = backEnd.seen.length;
    const failing = vi.spyOn(gateway.audit, 'record').mockRejectedValue(new Error('The disk is full'));
    expect([(await send('/read')).status, backEnd.seen.length]).toEqual([500, before]);
    failing.mockRestore();
    await send('/read?name=Sample');
    const { headers } = await send('/trim/1?name=Unrecorded');
    const isOurs = ({ details }: { details: Record<string, unknown> }) => details.request === headers['x-request-id'];
    const answered = await until(
      async () => (await auditRecords(gateway, { type: 'resource.answered' })).find(isOurs),
      'the record',
    );
    expect(answered.details).toMatchObject({ path: '/trim/1', status: 200, bytes: 20, dropped: 1 });
    const log = JSON.stringify(await auditRecords(gateway));
    expect(log).toContain('?name=Sample');
    expect(log).not.toMatch(/Secret|Unrecorded|MISESession|ssword/);
  });
});
