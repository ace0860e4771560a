import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { atEnd } from './context.js';
import { testServer } from './pki.js';
import { scratchFile } from './scratch.js';

const ACCOUNT = { user: 'affiant', password: 'sample relay password' };

/** An SMTP server on loopback that wants STARTTLS and a password, and the `mail` settings that reach it. */
export async function newMailbox(options: object = {}) {
  const { cert, key, ca } = testServer();
  const messages: { to: string[]; head: string; body: string; secure: boolean }[] = [];
  const server = new SMTPServer({
    cert,
    key,
    disableReverseLookup: true,
    closeTimeout: 100,
    onAuth: ({ username, password }, _session, done) =>
      password === ACCOUNT.password ? done(null, { user: username }) : done(new Error('Wrong password')),
    async onData(stream, { envelope, secure }, done) {
      const [head, ...rest] = (await text(stream)).split('\r\n\r\n');
      const body = rest.join('\n\n').replaceAll('=\r\n', '').replaceAll('=3D', '=');
      messages.push({ to: envelope.rcptTo.map(({ address }) => address), head, body, secure });
      done();
    },
    ...options,
  }).on('error', () => undefined);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => new Promise((closed) => server.close(closed)));
  const settings = {
    host: '127.0.0.1',
    port: (server.server.address() as AddressInfo).port,
    ca: scratchFile('ca.crt', ca),
    from: 'affiant@state.example',
    user: ACCOUNT.user,
    passwordFile: scratchFile('password', `${ACCOUNT.password}\n`),
  };
  // A notice from the outbox may arrive at any moment.
  const lastLink = () => messages.flatMap(({ body }) => /https:\S+/.exec(body)?.[0] ?? []).at(-1)!;
  return { settings, messages, lastLink };
}
