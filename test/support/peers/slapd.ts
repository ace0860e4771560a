import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { locate } from '../needs.js';
import { testServer } from '../pki.js';
import { freePorts } from '../ports.js';
import { scratchFile, scratchFolder, until } from '../scratch.js';

export const SLAPD = ['slapd', 'ldapmodify'];
export const SUFFIX = 'dc=sample,dc=test';
export const PASSWORD = 'sample directory password';

export const personDn = (uid: string, unit = 'police') => `uid=${uid},ou=${unit},${SUFFIX}`;
export const groupDn = (name: string) => `cn=${name},ou=groups,${SUFFIX}`;

/** LDIF for one entry. */
export const unit = (name: string) => `dn: ou=${name},${SUFFIX}\nobjectClass: organizationalUnit\n`;
export const person = (uid: string, ou = 'police', ...more: string[]) =>
  [
    `dn: ${personDn(uid, ou)}`,
    'objectClass: inetOrgPerson',
    `cn: ${uid}`,
    'givenName: Pat',
    'sn: Sample',
    `mail: ${uid}@sample.test`,
    'telephoneNumber: 860-555-0100',
    `userPassword: ${PASSWORD}`,
    ...more,
    '',
  ].join('\n');
export const group = (name: string, ...members: string[]) =>
  [`dn: ${groupDn(name)}`, 'objectClass: groupOfNames', ...members.map((dn) => `member: ${dn}`), ''].join('\n');

/** OpenLDAP with a password policy, which lets an empty password bind, and sends at most 500 entries without paging. */
export async function startSlapd(atEnd: (stop: () => unknown) => void, entries: string[]) {
  const folder = scratchFolder('slapd');
  const port = await freePorts();
  const server = testServer();
  const { cert, key } = server.files();
  mkdirSync(join(folder, 'data'));
  const configuration = `${['core', 'cosine', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
TLSCertificateFile ${cert}
TLSCertificateKeyFile ${key}
allow bind_anon_dn
sizelimit size.soft=500 size.hard=500 size.prtotal=unlimited
database mdb
dbnosync
maxsize 1073741824
suffix "${SUFFIX}"
rootdn "cn=admin,${SUFFIX}"
rootpw "${PASSWORD}"
directory ${folder}/data
index objectClass,uid,member,uniqueMember,entryUUID eq
overlay ppolicy
ppolicy_default "cn=policy,${SUFFIX}"
ppolicy_use_lockout
`;
  writeFileSync(join(folder, 'slapd.conf'), configuration);
  const urls = { startTls: `ldap://127.0.0.1:${port}`, tls: `ldaps://127.0.0.1:${port + 1}` };
  const child = spawn(
    locate('slapd')!,
    ['-d', '0', '-f', join(folder, 'slapd.conf'), '-h', Object.values(urls).join(' ')],
    { stdio: 'ignore' },
  );
  const ended = once(child, 'exit');
  atEnd(() => {
    child.kill('SIGKILL');
    return ended;
  });

  /** Applies LDIF as the administrator. A record without a changetype is added. */
  const modify = (...records: string[]) =>
    execFileSync(
      'ldapmodify',
      ['-a', '-x', '-e', 'relax', '-H', urls.startTls, '-D', `cn=admin,${SUFFIX}`, '-w', PASSWORD],
      { input: records.join('\n\n'), stdio: 'pipe', maxBuffer: Infinity },
    );
  await until(() => modify(`dn: ${SUFFIX}\nobjectClass: domain`), 'slapd');
  modify(
    `dn: cn=policy,${SUFFIX}\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: userPassword\npwdLockout: TRUE\npwdMaxAge: 86400`,
    `dn: cn=reader,${SUFFIX}\nobjectClass: device\nobjectClass: simpleSecurityObject\nuserPassword: ${PASSWORD}`,
    ...entries,
  );

  const settings = {
    name: 'Sample',
    kind: 'ldap' as const,
    urls: [urls.tls],
    ca: scratchFile('ca.crt', server.ca),
    bindDn: `cn=reader,${SUFFIX}`,
    passwordFile: scratchFile('password', `${PASSWORD}\n`),
    base: SUFFIX,
    timeoutSeconds: 30,
    syncMinutes: 0,
  };
  return { urls, port, modify, settings };
}
