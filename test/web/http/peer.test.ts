import { describe, expect, it } from 'vitest';
import { parseCertificate } from '../../../src/platform/x509/certificate.js';
import { readCertificate } from '../../../src/platform/x509/read.js';
import { forwardedChain } from '../../../src/web/http/forwarded-certificate.js';
import { newInstance } from '../../support/instance.js';
import { wrapperOf } from '../../support/sample-pki.js';
import { addSampleSystem, connect } from '../../support/system.js';

const idp = await newInstance();
const system = await addSampleSystem(idp);

describe("a certificate with another's PEM inside it", () => {
  const wrapper = wrapperOf(system.credentials.cert);
  const base64 = wrapper.certificate.raw.toString('base64');

  it('does not pass for that other on a connection', async () => {
    expect((await system.ask()).status).toBe(200);
    expect(await connect(idp, wrapper).refusal()).toBe('system.unknown');
  });

  it("is read as itself from a proxy's header, from XML and from a file", () => {
    const read = [
      ...forwardedChain({ 'client-cert': [`:${base64}:`] }, { form: 'rfc9440' }),
      parseCertificate(base64),
      readCertificate(wrapper.certificate.raw, 'The file'),
      readCertificate(wrapper.cert, 'The file'),
    ];
    expect(read.map(({ subject }) => subject)).toEqual(Array(4).fill('CN=Wrapper'));
  });
});
