/** The form with which an authority is added and changed. */
import type { X509Certificate } from 'node:crypto';
import { z } from 'zod';

import { type AuthoritySettings, BINDINGS } from '../../../platform/settings/certificates.js';
import { splitBundle } from '../../../platform/x509/anchors.js';
import { fingerprintOf } from '../../../platform/x509/certificate.js';
import { distinct } from '../../../platform/x509/path-building.js';
import type { AuthorityInput } from '../../../trust/certificates/authority-admin.js';
import { caTree, crlUrlsIn } from '../../../trust/certificates/bundles.js';
import { field } from '../../pages/fields.js';
import type { PageRequest } from '../../pages/route.js';
import { agencyOptions } from '../people/controls.js';

export const authorityFields = z.object({
  anchors: field.list.refine((list) => list.length > 0, 'Choose the trust anchor.'),
  agencies: field.list,
  crls: field.lines,
  options: field.list,
  ocsp: field.optionalText,
  policies: field.lines,
  hardwarePolicies: field.lines,
  binding: z.enum(BINDINGS, 'Choose how a certificate finds its account.'),
  upnDomains: field.lines,
  subjectAttribute: field.optionalText,
  'match.field': field.optionalText,
  'match.attribute': field.optionalText,
  'match.directory': field.optionalText,
});

export function authorityInput(fields: z.output<typeof authorityFields>): AuthorityInput {
  const { anchors, agencies, crls, options, ocsp, policies, hardwarePolicies, binding, upnDomains } = fields;
  const match = {
    field: fields['match.field'],
    attribute: fields['match.attribute'],
    directory: fields['match.directory'],
  };
  return {
    anchors,
    crlsFromBundle: options.includes('crlsFromBundle'),
    settings: {
      agencies,
      crls,
      ocsp,
      requireStatus: options.includes('requireStatus'),
      policies,
      hardwarePolicies,
      binding,
      upnDomains,
      subjectAttribute: fields.subjectAttribute,
      match: binding === 'attribute' ? match : undefined,
    },
  };
}

/** The locals of views/console/authority-form.ejs. Without `anchors`, the bundle's top is offered if it has only one. */
export async function authorityFormLocals(
  visit: PageRequest,
  certificates: readonly X509Certificate[],
  settings: AuthoritySettings,
  anchors?: readonly X509Certificate[],
): Promise<Record<string, unknown>> {
  const tops = splitBundle(certificates).anchors;
  const offered = tops.length === 1 ? tops : [];
  const tree = caTree(tops, certificates);
  // An anchor that is not in that tree, such as a link certificate, must still be shown and kept.
  const apart = (anchors ?? []).filter((anchor) => !JSON.stringify(tree).includes(fingerprintOf(anchor)));
  return {
    settings,
    tree: [...tree, ...caTree(distinct(apart), [])],
    anchors: (anchors ?? offered).map(fingerprintOf),
    bundleCrls: crlUrlsIn(certificates).length,
    agencies: await agencyOptions(visit),
    directories: visit.context.settings.directories.map(({ name }) => name),
  };
}
