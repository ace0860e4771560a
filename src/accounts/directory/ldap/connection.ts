import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Client, type Entry as RawEntry, NoSuchObjectError, ResultCodeError, type SearchOptions } from 'ldapts';
import { MINUTE } from '../../../platform/util/time.js';
import { describeConnectionError } from '../../../platform/util/tls-error.js';
import { bindUser, type BindResult } from './bind.js';
import { BINARY_ATTRIBUTES, Entry } from './entry.js';
import { parseLdapFilter } from './filter.js';
import { continueAfterEmptyPages } from './paging.js';

interface Server {
  url: string;
  /** PEM. Without it, Node's default CAs are trusted. */
  ca: string | undefined;
  timeout: number;
}

interface SearchResult {
  entries: Entry[];
  /** RFC 4511 4.5.3: the parts of the tree that other servers have, and that were not searched. */
  references: string[];
}

const START_TLS = '1.3.6.1.4.1.1466.20037';
const REFERRAL = 10;
/** Within the default size limits of OpenLDAP and of Active Directory. */
const PAGE_SIZE = 500;
const MAX_EMPTY_PAGES = 1000;
const MAX_VALUES = 200_000;
/** Active Directory refers to these in every search from the root of a domain. */
const PARTITIONS_WITHOUT_ACCOUNTS = /\/(DC=(Domain|Forest)DnsZones|CN=Configuration),/i;

/** Left to itself, ldapts replaces a lost connection with one that is neither bound nor, after StartTLS, encrypted. */
function clientOn(socket: Socket, timeout: number): Client {
  const createConnection = (): Socket => {
    if (socket.readyState !== 'open') throw new Error('the connection was lost');
    return socket;
  };
  return continueAfterEmptyPages(new Client({ url: 'ldap://', timeout, createConnection }));
}

async function secureSocket({ url, ca, timeout }: Server): Promise<Socket> {
  const { protocol, hostname, port } = new URL(url);
  const host = hostname.replace(/^\[|\]$/g, '');
  const plain = connect({ host, port: Number(port || (protocol === 'ldaps:' ? 636 : 389)), noDelay: true });
  let socket = plain;
  const timer = setTimeout(() => socket.destroy(new Error('it did not answer in time')), timeout);
  try {
    await once(plain, 'connect');
    if (protocol === 'ldap:') await clientOn(plain, timeout).exop(START_TLS);
    plain.removeAllListeners('data');
    socket = connectTls({
      socket: plain,
      host,
      servername: isIP(host) ? undefined : host,
      ca,
      rejectUnauthorized: true,
    });
    await once(socket, 'secureConnect');
    return socket;
  } catch (error) {
    socket.destroy();
    throw new Error(describeConnectionError(error), { cause: error });
  } finally {
    clearTimeout(timer);
  }
}

/** A connection over verified TLS. It closes when idle, and keeps no process alive. */
export class Connection {
  readonly server: Server;
  readonly #socket: Socket;
  readonly #client: Client;

  private constructor(server: Server, socket: Socket) {
    this.server = server;
    this.#socket = socket.unref().setTimeout(MINUTE + server.timeout, () => socket.destroy());
    this.#client = clientOn(socket, server.timeout);
  }

  static async open(server: Server, dn: string, password: string): Promise<Connection> {
    const connection = new Connection(server, await secureSocket(server));
    try {
      await connection.#client.bind(dn, password);
      return connection;
    } catch (error) {
      connection.#socket.destroy();
      if (!(error instanceof ResultCodeError)) throw error;
      const message = `it refused the account of bindDn (${error.message.trim()}). Check that name and its password`;
      throw new Error(message, { cause: error });
    }
  }

  get isOpen(): boolean {
    return this.#socket.readyState === 'open';
  }

  /** With a `sizeLimit`, at most that many entries. Without one, a result that the server cuts short is an error. */
  async search(
    base: string,
    filter: string,
    attributes: string[],
    more: Pick<SearchOptions, 'scope' | 'sizeLimit'> = {},
  ): Promise<SearchResult> {
    const options = {
      ...more,
      filter: parseLdapFilter(filter),
      attributes,
      explicitBufferAttributes: BINARY_ATTRIBUTES,
    };
    const { searchEntries, searchReferences } = await this.#client.search(base, options);
    const references = searchReferences.filter((uri) => !PARTITIONS_WITHOUT_ACCOUNTS.test(uri));
    return { entries: await this.#withAllValues(searchEntries), references };
  }

  /** One entry, if this server has it and it matches. A referral is never followed: it could lead anywhere. */
  async read(dn: string, attributes: string[], filter = '(objectClass=*)'): Promise<Entry | undefined> {
    try {
      return (await this.search(dn, filter, attributes, { scope: 'base' })).entries[0];
    } catch (error) {
      const isReferral = error instanceof ResultCodeError && error.code === REFERRAL;
      if (isReferral || error instanceof NoSuchObjectError) return undefined;
      throw error;
    }
  }

  /** RFC 2696. A server keeps only one paged search for each connection. */
  async *pages(base: string, filter: string, attributes: string[]): AsyncGenerator<Entry[]> {
    const options = {
      filter: parseLdapFilter(filter),
      attributes,
      explicitBufferAttributes: BINARY_ATTRIBUTES,
      paged: { pageSize: PAGE_SIZE },
    };
    let emptyPages = 0;
    for await (const { searchEntries } of this.#client.searchPaginated(base, options)) {
      emptyPages = searchEntries.length === 0 ? emptyPages + 1 : 0;
      if (emptyPages > MAX_EMPTY_PAGES) throw new Error(`it sent more than ${MAX_EMPTY_PAGES} empty pages in a row`);
      yield await this.#withAllValues(searchEntries);
    }
  }

  /** Range retrieval. A value that is left out could be the group that a rule denies, so it is all or an error. */
  async #withAllValues(found: RawEntry[]): Promise<Entry[]> {
    const entries = found.map((raw) => new Entry(raw));
    for (const entry of entries) {
      for (const attribute of [...entry.incomplete]) {
        while (entry.incomplete.has(attribute)) await this.#addNextRange(entry, attribute);
      }
    }
    return entries;
  }

  async #addNextRange(entry: Entry, attribute: string): Promise<void> {
    const known = entry.all(attribute).length;
    if (known > MAX_VALUES) throw new Error(`${entry.dn} has more than ${MAX_VALUES} values of ${attribute}`);
    const attributes = [`${attribute};range=${known}-*`];
    const { searchEntries } = await this.#client.search(entry.dn, { scope: 'base', attributes });
    for (const raw of searchEntries) entry.add(raw);
    if (entry.all(attribute).length === known) throw new Error(`it sent only part of ${attribute} of ${entry.dn}`);
  }

  /** Tries a user's password on a second connection to the same server. */
  async checkPassword(dn: string, password: string): Promise<BindResult> {
    const socket = await secureSocket(this.server);
    try {
      return await bindUser(clientOn(socket, this.server.timeout), dn, password);
    } finally {
      socket.destroy();
    }
  }

  close(): void {
    this.#socket.destroy();
  }
}
