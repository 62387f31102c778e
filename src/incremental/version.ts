/** Raised whenever a release stores anything differently for the same rule. An open then builds its summaries anew. */
export const DERIVATION_VERSION = 6;
