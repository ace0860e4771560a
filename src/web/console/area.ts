import type { Area } from '../pages/area.js';
import { authorityRoutes } from './keys/authorities.js';
import { builtInCaRoutes } from './keys/built-in-cas.js';
import { checkCertificateRoutes } from './keys/check-certificate.js';
import { crlPageRoutes } from './keys/crls.js';
import { rolloverRoutes } from './keys/rollover.js';
import { auditRoutes } from './oversight/audit.js';
import { doctorRoutes } from './oversight/doctor.js';
import { explainRoutes } from './oversight/explain.js';
import { overviewRoutes } from './oversight/overview.js';
import { requestRoutes } from './oversight/requests.js';
import { reviewRoutes } from './oversight/review.js';
import { partnerRoutes } from './partners/routes.js';
import { directoryRoutes } from './people/directories.js';
import { peopleRoutes } from './people/routes.js';
import { editorRoutes } from './rules/editor.js';

export const consoleArea: Area = {
  home: '/admin',
  name: 'Administration',
  routes: [
    overviewRoutes,
    peopleRoutes,
    requestRoutes,
    partnerRoutes,
    explainRoutes,
    auditRoutes,
    reviewRoutes,
    editorRoutes,
    directoryRoutes,
    rolloverRoutes,
    authorityRoutes,
    builtInCaRoutes,
    crlPageRoutes,
    doctorRoutes,
    checkCertificateRoutes,
  ].flat(),
};
