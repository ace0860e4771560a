/** Trusts in the shape that ConvertTo-Json gives them. Written from Microsoft's documentation, not by AD FS. */
export const relyingParty = (id: string, more: object = {}) => ({
  Name: id,
  Identifier: [id],
  Enabled: true,
  Notes: null,
  ProtocolProfile: 'WsFed-SAML',
  WSFedEndpoint: null,
  AdditionalWSFedEndpoint: [],
  SamlEndpoints: [
    {
      Binding: 'POST',
      Index: 0,
      IsDefault: false,
      Location: 'https://app.localhost/acs',
      Protocol: 'SAMLAssertionConsumer',
      ResponseLocation: null,
    },
  ],
  SamlResponseSignature: 'AssertionOnly',
  SignatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  EncryptClaims: true,
  EncryptionCertificate: null,
  RequestSigningCertificate: [],
  ClaimsProviderName: [],
  TokenLifetime: 0,
  LastUpdateTime: '/Date(-2208988800000)/',
  AccessControlPolicyName: 'Permit everyone',
  IssuanceAuthorizationRules: '',
  IssuanceTransformRules:
    '@RuleName = "Surname"\r\nc:[Type == "gfipm:2.0:user:SurName"]\r\n => issue(Type = "urn:court:surname", Value = c.Value);\r\n\r\n',
  ...more,
});

export const claimsProvider = (id: string, certificate: object) => ({
  Name: 'Town police',
  Identifier: id,
  Enabled: true,
  IsLocal: false,
  WSFedEndpoint: 'https://town.localhost/adfs/ls/',
  SamlEndpoints: [],
  TokenSigningCertificates: [certificate],
  OrganizationalAccountSuffix: ['town.example'],
  MetadataUrl: 'https://localhost/metadata',
  AutoUpdateEnabled: true,
  AcceptanceTransformRules: 'c:[] => issue(claim = c);',
});

/** A Response in the shape that AD FS gives it, without its signature. */
export const adfsResponse = (audience: string, attributes: string) => `
<samlp:Response xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" ID="_r" Version="2.0" IssueInstant="2020-01-01T00:00:00.000Z" Destination="https://app.localhost/old">
  <samlp:Status><samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></samlp:Status>
  <Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="_a" IssueInstant="2020-01-01T00:00:00.000Z" Version="2.0">
    <Issuer>http://fs.agency.example/adfs/services/trust</Issuer>
    <Subject><NameID Format="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent" SPNameQualifier="urn:courts">c2FtcGxl</NameID></Subject>
    <Conditions NotOnOrAfter="2020-01-01T01:00:00.000Z"><AudienceRestriction><Audience>${audience}</Audience></AudienceRestriction></Conditions>
    <AttributeStatement>${attributes}</AttributeStatement>
    <AuthnStatement AuthnInstant="2020-01-01T00:00:00.000Z"><AuthnContext><AuthnContextClassRef>urn:federation:authentication:windows</AuthnContextClassRef></AuthnContext></AuthnStatement>
  </Assertion>
</samlp:Response>`;
