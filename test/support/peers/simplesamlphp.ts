import { randomUUID } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { APACHE, metadataAt, MOD_PHP, newSite, selfSigned, type SiteOptions, startApache } from './apache.js';

const WWW = '/usr/share/simplesamlphp/www';
export const SIMPLESAMLPHP = [APACHE, MOD_PHP, WWW, 'openssl'];

interface IdpSettings {
  /** Attributes by user name. Each user also has `uid`, which is the NameID. */
  users: Record<string, Record<string, string | string[]>>;
  /** The metadata of a SAML 2.0 service provider to trust. */
  spMetadata?: string;
  /** More of them, as entity ID and the address of its assertion consumer service. */
  sps?: Record<string, string>;
  /** The certificate of those, as base64 DER, to encrypt for. */
  spCertificate?: string;
  /** WS-Federation relying parties, as realm and reply address. */
  realms?: Record<string, string>;
  /** For SAML 2.0; REFEDS MFA by default. Over WS-Federation it always reports a password. */
  authnContext?: string;
  /** AES-128-CBC is all that it has. */
  encrypt?: boolean;
  /** More options of the hosted SAML 2.0 IdP, such as `validate.authnrequest`. */
  hosted?: Record<string, unknown>;
}

interface SimpleSamlOptions extends SiteOptions, IdpSettings {
  /** For measuring: plain HTTP with keep-alive, a worker for each connection, one signature, and no look at files that PHP has compiled. */
  benchmark?: boolean;
}

function php(value: unknown): string {
  if (typeof value === 'string') return `'${value.replace(/['\\]/g, '\\$&')}'`;
  if (typeof value !== 'object' || value === null) return String(value ?? null);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return `[${entries.map(([key, item]) => `${php(key)} => ${php(item)}`).join(', ')}]`;
}

function mapValues<Value>(record: Record<string, Value>, change: (value: Value) => unknown) {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}

/** Debian's SimpleSAMLphp as an IdP for SAML 2.0 and WS-Federation. Its form has `username` and `password`. */
export async function startSimpleSamlPhp({ benchmark = false, ...options }: SimpleSamlOptions) {
  const site = await newSite('simplesamlphp', benchmark ? { ...options, tls: false } : options);
  const { folder, url, port, ca } = site;
  const secure = url.startsWith('https:');
  const [entityId, wsfedEntityId] = [`${url}/saml2`, `${url}/wsfed`];
  const password = randomUUID();
  const certificate = await selfSigned('idp', folder);
  const state = join(folder, 'state');
  mkdirSync(state);
  chmodSync(state, 0o777);
  const write = (name: string, variable: string, value: object) =>
    writeFileSync(join(folder, `${name}.php`), `<?php $${variable} = ${php(value)};`);

  /** Applies these over the settings that it was started with. */
  function configure(changes: Partial<IdpSettings> = {}) {
    const { users, spMetadata, sps = {}, realms = {}, authnContext, encrypt, hosted } = { ...options, ...changes };
    write('config', 'config', {
      baseurlpath: `${url}/`,
      certdir: folder,
      metadatadir: folder,
      loggingdir: state,
      tempdir: state,
      secretsalt: password,
      timezone: 'UTC',
      errorreporting: false,
      showerrors: true,
      'auth.adminpassword': randomUUID(),
      'admin.checkforupdates': false,
      'logging.handler': 'file',
      'logging.level': 4,
      'enable.saml20-idp': true,
      'enable.adfs-idp': true,
      'module.enable': { exampleauth: true, adfs: true },
      'trusted.url.domains': Object.values(realms).map((reply) => new URL(reply).host),
      'metadata.sources': [{ type: 'flatfile' }, ...(spMetadata ? [{ type: 'xml', xml: spMetadata }] : [])],
      'session.phpsession.savepath': state,
      // Cookies ignore ports.
      'session.phpsession.cookiename': `session${port}`,
      'session.authtoken.cookiename': `token${port}`,
      'session.cookie.secure': secure,
      'session.cookie.samesite': secure ? 'None' : null,
    });
    const accounts = Object.entries(users).map(([uid, attributes]) => [
      `${uid}:${password}`,
      benchmark ? attributes : { uid, ...attributes },
    ]);
    write('authsources', 'config', { users: { 0: 'exampleauth:UserPass', ...Object.fromEntries(accounts) } });
    const idp = { host: '__DEFAULT__', privatekey: 'idp.key', certificate: 'idp.crt', auth: 'users' };
    const reporting = {
      NameIDFormat: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
      'simplesaml.nameidattribute': 'uid',
      'sign.logout': true,
      authproc: [
        { class: 'saml:AuthnContextClassRef', AuthnContextClassRef: authnContext ?? 'https://refeds.org/profile/mfa' },
      ],
    };
    write('saml20-idp-hosted', 'metadata', {
      [entityId]: {
        ...idp,
        'attributes.NameFormat': 'urn:oasis:names:tc:SAML:2.0:attrname-format:uri',
        'assertion.encryption': encrypt,
        ...(benchmark ? { 'saml20.sign.response': false } : reporting),
        ...hosted,
      },
    });
    write('adfs-idp-hosted', 'metadata', { [wsfedEntityId]: idp });
    write(
      'saml20-sp-remote',
      'metadata',
      mapValues(sps, (acs) => ({ AssertionConsumerService: acs, certData: options.spCertificate })),
    );
    write(
      'adfs-sp-remote',
      'metadata',
      mapValues(realms, (prp) => ({ prp, 'simplesaml.nameidattribute': 'uid' })),
    );
  }

  configure();
  const apache = await startApache(
    site,
    `DocumentRoot ${WWW}
    SetEnv SIMPLESAMLPHP_CONFIG_DIR ${folder}
    ${benchmark ? 'php_admin_flag opcache.validate_timestamps off\nMaxRequestWorkers 20' : 'php_admin_value opcache.revalidate_freq 0'}`,
    benchmark ? 20 : 2,
  );
  const metadata = await metadataAt(`${url}/saml2/idp/metadata.php`, ca);
  const wsfedMetadata = await metadataAt(`${url}/module.php/adfs/idp/metadata.php`, ca);
  const logFile = join(state, 'simplesamlphp.log');

  return {
    url,
    ca,
    certificate,
    /** Of every user. */
    password,
    entityId,
    metadata,
    ssoUrl: `${url}/saml2/idp/SSOService.php`,
    sloUrl: `${url}/saml2/idp/SingleLogoutService.php`,
    wsfedEntityId,
    wsfedMetadata,
    configure,
    /** Its error pages come with status 200. This says what went wrong. */
    log: () => (existsSync(logFile) ? readFileSync(logFile, 'utf8') : ''),
    /** `pid` is Apache's parent process; the workers are its children. */
    ...apache,
  };
}
