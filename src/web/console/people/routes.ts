import type { Route } from '../../pages/route.js';
import { administratorRoutes } from './administrators.js';
import { agencyRoutes } from './agencies.js';
import { bulkRoutes } from './bulk.js';
import { ceilingRoutes } from './ceilings.js';
import { userCertificateRoutes } from './certificates.js';
import { claimRoutes } from './claims.js';
import { importRoutes } from './import.js';
import { passkeyAdminRoutes } from './passkeys.js';
import { recoveryRoutes } from './recovery.js';
import { userSignInRoutes } from './sign-in.js';
import { userFormRoutes } from './user-form.js';
import { userRoutes } from './user.js';
import { userListRoutes } from './users.js';

export const peopleRoutes: Route[] = [
  userListRoutes,
  bulkRoutes,
  userRoutes,
  userFormRoutes,
  userCertificateRoutes,
  userSignInRoutes,
  recoveryRoutes,
  passkeyAdminRoutes,
  importRoutes,
  agencyRoutes,
  ceilingRoutes,
  claimRoutes,
  administratorRoutes,
].flat();
