import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from '../../../src/operations/demo/scripted-browser.js';
import {
  APACHE,
  metadataAt,
  MOD_PHP,
  MOD_SHIB,
  newSite,
  selfSigned,
  type SiteOptions,
  startApache,
  startDaemon,
} from './apache.js';

const SHIBD = '/usr/sbin/shibd';
export const SHIBBOLETH = [APACHE, MOD_PHP, MOD_SHIB, SHIBD, 'openssl'];

const GFIPM_NAMES = [
  'GivenName',
  'SurName',
  'FederationId',
  'IdentityProviderId',
  'LocalId',
  'TelephoneNumber',
  'EmailAddressText',
  'EmployerName',
  'EmployerORI',
  'AssignmentAgencyORI',
  'SwornLawEnforcementOfficerIndicator',
  'CriminalJusticeDataSelfSearchHomePrivilegeIndicator',
];

interface ShibbolethOptions extends SiteOptions {
  idpMetadata: string;
  /** More GFIPM user attributes to show, by their short names. */
  attributes?: string[];
  /** The address of a discovery service, for `loginUrl('discovery')` and `loginUrl('wayf')`. */
  wayf?: string;
}

function attributeMap(names: string[]) {
  const attributes = names.map(
    (name) => `<Attribute id="user_${name}" name="gfipm:2.0:user:${name}"/>
    <Attribute id="user_${name}" name="${name}" nameFormat="http://gfipm.net/standards/metadata/2.0/user"/>`,
  );
  return `<Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map">${attributes.join('\n')}</Attributes>`;
}

function configuration(folder: string, entityId: string, { idpMetadata, wayf }: ShibbolethOptions) {
  const idp = /entityID="([^"]*)"/.exec(idpMetadata)?.[1];
  const discovery = `<SessionInitiator type="Chaining" Location="/discovery">
    <SessionInitiator type="SAML2"/><SessionInitiator type="SAMLDS" URL="${wayf}"/></SessionInitiator>
    <SessionInitiator type="WAYF" Location="/wayf" URL="${wayf}"/>`;
  return `<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config" clockSkew="180">
  <OutOfProcess logger="${folder}/shibd.logger"/>
  <InProcess logger="${folder}/native.logger"/>
  <UnixListener address="${folder}/shibd.sock"/>
  <ApplicationDefaults entityID="${entityId}">
    <Sessions relayState="ss:mem" checkAddress="false" handlerSSL="true" cookieProps="https" redirectLimit="exact">
      <SSO entityID="${idp}">SAML2 SAML1</SSO>
      <Logout asynchronous="false">SAML2 Local</Logout>
      <SessionInitiator type="SAML2" Location="/saml2" entityID="${idp}"/>
      <SessionInitiator type="Shib1" Location="/saml1" entityID="${idp}"/>
      ${wayf ? discovery : ''}
      <Handler type="MetadataGenerator" Location="/Metadata" signing="false"/>
    </Sessions>
    <Errors supportContact="root@localhost"/>
    <MetadataProvider type="XML" validate="true" path="${folder}/idp.xml" reloadChanges="false"/>
    <AttributeExtractor type="XML" path="${folder}/attributes.xml" reloadChanges="false"/>
    <AttributeResolver type="Query" subjectMatch="true"/>
    <CredentialResolver type="File" key="${folder}/sp.key" certificate="${folder}/sp.crt"/>
  </ApplicationDefaults>
  <SecurityPolicyProvider type="XML" path="/etc/shibboleth/security-policy.xml" reloadChanges="false"/>
  <ProtocolProvider type="XML" path="/etc/shibboleth/protocols.xml" reloadChanges="false"/>
</SPConfig>`;
}

const logTo = (file: string) => `log4j.rootCategory=INFO, file
log4j.appender.file=org.apache.log4j.FileAppender
log4j.appender.file.fileName=${file}
log4j.appender.file.layout=org.apache.log4j.PatternLayout
log4j.appender.file.layout.ConversionPattern=%p %c: %m%n
`;

const SESSION_PAGE = `<?php
header('Content-Type: text/plain; charset=utf-8');
header('Cache-Control: no-store');
$attributes = [];
foreach ($_SERVER as $name => $value) if (str_starts_with($name, 'user_')) $attributes[substr($name, 5)] = explode(';', $value);
echo json_encode([
  'idp' => $_SERVER['Shib-Identity-Provider'],
  'authnContext' => $_SERVER['Shib-Authentication-Method'] ?? null,
  'attributes' => (object) $attributes,
]);`;

/** Debian's Shibboleth SP in Apache. It queries for attributes when a sign-on brings none. */
export async function startShibboleth(options: ShibbolethOptions) {
  const site = await newSite('shibboleth', options);
  const { folder, url, ca } = site;
  const entityId = `${url}/shibboleth`;
  const write = (name: string, content: string) => writeFileSync(join(folder, name), content);
  const certificate = await selfSigned('sp', folder);
  write('idp.xml', options.idpMetadata);
  write('attributes.xml', attributeMap([...GFIPM_NAMES, ...(options.attributes ?? [])]));
  write('shibd.logger', logTo(`${folder}/shibd.log`));
  write('native.logger', logTo('/dev/null'));
  write('shibboleth2.xml', configuration(folder, entityId, options));
  write('www/session.php', SESSION_PAGE);

  const startShibd = () => startDaemon(SHIBD, ['-F', '-f', '-c', `${folder}/shibboleth2.xml`], `${folder}/shibd.sock`);
  let shibd = await startShibd();
  const apache = await startApache(
    site,
    `LoadModule mod_shib ${MOD_SHIB}
    ShibConfig ${folder}/shibboleth2.xml
    <Location /Shibboleth.sso>
      SetHandler shib
    </Location>
    <Location /session.php>
      AuthType shibboleth
      ShibRequestSetting requireSession 1
      Require shib-session
    </Location>`,
  );
  const handler = `${url}/Shibboleth.sso`;
  // Apache responds with "Metadata Request Failed" whenever it cannot reach shibd.
  const metadata = await metadataAt(`${handler}/Metadata`, ca, async () => {
    if (shibd.hasEnded()) shibd = await startShibd();
  });
  const log = () => readFileSync(join(folder, 'shibd.log'), 'utf8');
  const protectedUrl = `${url}/session.php`;

  return {
    url,
    ca,
    entityId,
    certificate,
    /** As Shibboleth itself generates it. */
    metadata,
    /** Needs a session, and starts SAML 2.0 sign-on without one. */
    protectedUrl,
    loginUrl: (way: 'saml2' | 'saml1' | 'discovery' | 'wayf') =>
      `${handler}/${way}?target=${encodeURIComponent(protectedUrl)}`,
    logoutUrl: `${handler}/Logout`,
    /** Says why a message was refused. */
    log,
    /** What the protected page shows. Any other page is an error that carries the end of the log. */
    sessionOn(page: Pick<Page, 'url' | 'body'>) {
      if (page.url !== protectedUrl) throw new Error(`No session at ${page.url}:\n${page.body}\n${log().slice(-2000)}`);
      return JSON.parse(page.body) as { idp: string; authnContext: string; attributes: Record<string, string[]> };
    },
    /** Restarts shibd on new metadata, which ends its sessions. */
    async reloadIdp(idpMetadata: string) {
      await shibd.stop();
      write('idp.xml', idpMetadata);
      shibd = await startShibd();
    },
    stop: () => Promise.all([apache.stop(), shibd.stop()]),
  };
}
