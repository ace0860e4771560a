import js from '@eslint/js';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import { importX } from 'eslint-plugin-import-x';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** The folders of src/, top first. A folder imports only from those after it. */
const layers = [
  ...['cli', 'operations', 'gateway', 'web', 'protocols', 'issuance', 'authn', 'trust', 'accounts', 'claims', 'tokens'],
  ...['settings', 'runtime', 'audit', 'store', 'xml', 'x509', 'util'].map((folder) => `platform/${folder}`),
];
const mayUseExpress = ['cli', 'operations', 'gateway', 'web'];

function restrict(layer, forbidden) {
  const from = ['test', ...forbidden.map((folder) => `src/${folder}`)];
  return {
    files: [`src/${layer}/**`],
    rules: {
      'import-x/no-restricted-paths': ['error', { zones: [{ target: `src/${layer}`, from }] }],
      'no-restricted-imports': mayUseExpress.includes(layer) ? 'off' : ['error', 'express'],
    },
  };
}

const importsPointDown = [
  ...layers.map((layer, index) => restrict(layer, layers.slice(0, index))),
  restrict('client', layers),
];

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { rules: { curly: ['error', 'multi-line'] } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.strictTypeChecked, ts.configs.stylisticTypeChecked, importX.flatConfigs.typescript],
    languageOptions: { parserOptions: { projectService: true } },
    settings: { 'import-x/resolver-next': [createTypeScriptImportResolver()] },
    rules: {
      eqeqeq: 'error',
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/prefer-nullish-coalescing': ['error', { ignorePrimitives: true }],
    },
  },
  importsPointDown,
  {
    files: ['src/**/*.ts'],
    // The client imports nothing of ours, and takes only PEM.
    ignores: ['src/platform/x509/certificate.ts', 'src/client/index.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: "NewExpression:matches([callee.name='X509Certificate'], [callee.property.name='X509Certificate'])",
          message: 'Node looks for PEM inside DER. Use certificateFromDer or certificateFromPem.',
        },
        {
          selector: "MemberExpression[object.name='URL'][property.name='canParse']",
          message: 'It is unreliable on Node 20. Use canParseUrl.',
        },
      ],
    },
  },
  { files: ['{test,bench,scripts}/**/*.ts', '*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['**/*.ts'],
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }] },
  },
  // Scripts use the globals of Node or of the browser.
  { files: ['**/*.js'], rules: { 'no-undef': 'off' } },
);
