import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeAll, expect, it } from 'vitest';
import { openContext } from '../../../src/operations/instance/open.js';
import { closeCore } from '../../../src/platform/runtime/core.js';
import { checkSystemCertificate } from '../../../src/trust/certificates/systems.js';
import { partnerFindings } from '../../../src/trust/partners/findings.js';
import { showPartner } from '../../../src/trust/partners/view.js';
import { atEnd, auditRecords, operator } from '../../support/context.js';
import { describeOnBothEngines } from '../../support/engines.js';
import { type Instance, newInstance } from '../../support/instance.js';
import { describeWith } from '../../support/needs.js';
import { CLIENT, type Issued, opensslCa, publish } from '../../support/openssl.js';
import { refusalCode } from '../../support/refusal.js';
import { scratchFile } from '../../support/scratch.js';
import { addSampleSystem, connect } from '../../support/system.js';

type Ca = ReturnType<typeof opensslCa>;

const pem = (file: string) => readFileSync(file, 'utf8');
const credentialsOf = ({ file, keyFile, certificate }: Issued, ...cas: Issued[]) => ({
  cert: [file, ...cas.map((ca) => ca.file)].map(pem).join(''),
  key: pem(keyFile),
  certificate,
});

describeWith(['openssl'], "the revocation of a system's certificate", () => {
  describeOnBothEngines('when only the root above its CA is listed', (engine) => {
    let idp: Instance;
    let root: Ca;
    let waived: Ca;
    let listed: Ca;
    let revoked: Issued;

    const register = (issued: Issued) => addSampleSystem(idp, { credentials: credentialsOf(issued) });

    /** What the system's page says, which the doctor must say too. */
    async function noticesOn({ entityId }: { entityId: string }) {
      const { notices } = await showPartner(idp, operator, 'system', entityId);
      const findings = (await partnerFindings(idp, operator)).filter(({ id }) => id === entityId);
      expect(findings.map(({ text }) => text)).toEqual(notices);
      return notices.filter((text) => text.includes('revocation'));
    }

    async function issueWithResponder(ca: Ca) {
      const url = await publish((request) => ca.answer(request));
      return ca.issue('/CN=Sample RMS', { extensions: [...CLIENT, `authorityInfoAccess=OCSP;URI:${url}`] });
    }

    beforeAll(async () => {
      [root, waived] = [opensslCa('Sample root'), opensslCa('Waived root')];
      listed = opensslCa('Listed CA', waived);
      revoked = await issueWithResponder(listed);
      listed.revoke(revoked);
      const systemAuthorities = [
        { ca: root.file, crls: scratchFile('root.crl', root.crl()), ocsp: 'certificate' },
        { ca: waived.file, requireStatus: false },
        { ca: listed.file, ocsp: 'certificate' },
      ];
      idp = await newInstance({ engine, settings: { certificates: { systemAuthorities } } });
    });

    it('is still checked when the CA is left out of the chain, on every connection and node', async () => {
      const ca = opensslCa('Issuing CA', root);
      const [good, stolen] = [await issueWithResponder(ca), await issueWithResponder(ca)];
      ca.revoke(stolen);
      const [rms, thief] = [await register(good), await register(stolen)];
      await thief.token();
      expect(await noticesOn(thief)).toEqual([expect.stringMatching(/is not checked.*CN=Issuing CA/)]);

      await connect(idp, credentialsOf(good, ca)).token();
      expect(await thief.refusal()).toBe('certificate.revoked');
      await rms.token();
      expect(await noticesOn(rms)).toEqual([expect.stringMatching(/CN=Issuing CA.* only because a system sent it/)]);

      const otherNode = await openContext(idp.home);
      atEnd(() => closeCore(otherNode));
      const certificate = new X509Certificate(stolen.certificate.raw);
      expect(await refusalCode(checkSystemCertificate(otherNode, certificate))).toBe('certificate.revoked');

      await connect(idp, credentialsOf(good, ca)).token();
      expect(await auditRecords(idp, { type: 'authority.cached' })).toHaveLength(1);
    });

    it('stays unknown when a system that was refused tries again without the CA', async () => {
      const ca = opensslCa('Silent CA', root);
      const issued = ca.issue('/CN=Sample RMS');
      const rms = await register(issued);
      expect(await connect(idp, credentialsOf(issued, ca)).refusal()).toBe('certificate.status-unknown');
      expect(await rms.refusal()).toBe('certificate.status-unknown');
    });

    it('does not let the chain choose a more lenient authority', async () => {
      await register(revoked);
      expect(await connect(idp, credentialsOf(revoked, listed)).refusal()).toBe('certificate.revoked');
    });

    it('keeps no CA from an invalid path, which would shut out the other systems of that CA', async () => {
      const notCa = opensslCa('No CA', root, { extensions: ['basicConstraints=CA:FALSE'] });
      const issued = notCa.issue('/CN=Sample RMS');
      const rms = await register(issued);
      expect(await connect(idp, credentialsOf(issued, notCa)).refusal()).toBe('certificate.constraint');
      expect(await noticesOn(rms)).toEqual([expect.stringContaining('is not checked')]);
    });

    it('serves a pinned certificate, and warns only if it is not self-signed', async () => {
      const foreign = opensslCa('Foreign CA');
      const [pinned, selfSigned] = [await register(foreign.issue('/CN=Sample RMS')), await addSampleSystem(idp)];
      const checked = await register(root.issue('/CN=Sample RMS'));
      for (const system of [pinned, selfSigned, checked]) await system.token();
      expect(await noticesOn(pinned)).toEqual([expect.stringMatching(/is not checked.*CN=Foreign CA/)]);
      expect([await noticesOn(selfSigned), await noticesOn(checked)]).toEqual([[], []]);
    });
  });
});
