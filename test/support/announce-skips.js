// The reporter counts skipped tests, but does not say why they were skipped.
import { existsSync } from 'node:fs';

export default function announceSkips() {
  if (!existsSync(new URL('../../../shared/suites', import.meta.url))) {
    console.log('Skipping the tests on Chinook, sqllogictest and csv-spectrum: ../shared/suites is absent.');
  }
  if (!process.env.TENET_TEST_POSTGRES) {
    console.log(
      'Skipping the tests that load a dump into PostgreSQL, or take it as their judge: TENET_TEST_POSTGRES is not set.',
    );
  }
}
