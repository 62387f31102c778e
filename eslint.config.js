import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const EXPORTED = 'ExportNamedDeclaration > VariableDeclaration';
const OBJECT = `${EXPORTED} > VariableDeclarator[id.name=/^[a-z]/] > ObjectExpression`;
/** Exported variables, and exported objects that are not named as constants and are empty or hold a number or a flag. */
const KNOBS = [
  `${EXPORTED}[kind!='const']`,
  `${OBJECT}[properties.length=0]`,
  `${OBJECT} > Property > :matches(Literal[raw=/^(\\d|true|false)/], BinaryExpression[operator!=/=/], Identifier[name=/^(undefined|Infinity)$/])`,
];

export default typescript.config(
  { ignores: ['dist', '.compiled', '**/node_modules'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-syntax': [
        'error',
        ...KNOBS.map((selector) => ({
          selector,
          message: 'A module exports nothing to be set. What tests change belongs in runtime/thresholds.ts.',
        })),
      ],
    },
  },
);
