// Lets `npm start`, `npm test` and `npm run bench` work on a fresh clone: installs if need be, then builds.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const options = { cwd: fileURLToPath(new URL('..', import.meta.url)), stdio: 'inherit' };
const installed = existsSync(new URL('../node_modules/.package-lock.json', import.meta.url));

// Installing runs the `prepare` script, which builds.
execSync(installed ? 'npm run --silent build' : 'npm ci --include=dev --no-audit --no-fund', options);
