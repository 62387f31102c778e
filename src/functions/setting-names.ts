/** The names of PostgreSQL's settings that Tenet does not honour. */
import { DatabaseError, unsupported } from '../base/errors.js';

const HINTS =
  /^(enable_\w+|\w*work_mem|\w+_cost|jit\w*|geqo\w*|(max|min|force)_parallel_\w+|parallel_\w+|\w+_collapse_limit|effective_\w+|default_(statistics_target|tablespace|table_access_method)|synchronous_commit|plan_cache_mode|hash_mem_multiplier|temp_buffers|check_function_bodies|escape_string_warning|row_security|xmloption|constraint_exclusion|vacuum_\w+|wal_\w+|commit_(delay|siblings)|gin_\w+|max_stack_depth|temp_file_limit|cursor_tuple_fraction|synchronize_seqscans|maintenance_io_concurrency|recursive_worktable_factor|default_toast_compression|deadlock_timeout|compute_query_id|stats_fetch_consistency|backend_flush_after|log_\w+|track_\w+|lc_(messages|monetary|numeric|time))$/;

const OTHERS =
  /^((allow|archive|autovacuum|bgwriter|bonjour|checkpoint|data|debug|dynamic|hot_standby|huge|ignore|krb|max|min|primary|recovery|shared|ssl|syslog|tcp|trace|unix_socket)(_\w+)?|(authentication|idle_session)_timeout|(config|hba|ident|external_pid|promote_trigger)_file|(post|pre)_auth_delay|\w+_preload_libraries|restore_command|(block|segment)_size|password_encryption|extension_destdir|backslash_quote|backtrace_functions|client_connection_check_interval|cluster_name|db_user_namespace|(default_)?transaction_deferrable|default_text_search_config|event_source|exit_on_error|fsync|full_page_writes|listen_addresses|lo_compat_privileges|logging_collector|old_snapshot_threshold|port|quote_all_identifiers|\w+_after_crash|restrict_nonsystem_relation_kind|seed|session_authorization|superuser_reserved_connections|synchronous_standby_names|temp_tablespaces|timezone_abbreviations|update_process_title|xmlbinary|zero_damaged_pages)$/;

/** Whether the setting only tunes PostgreSQL, so that no answer depends on it. */
export function isHint(name: string): boolean {
  return HINTS.test(name);
}

export function unknownSetting(name: string, advice = ''): DatabaseError {
  const lower = name.toLowerCase();
  if (isHint(lower)) return unsupported(`reading ${name} before it is set`);
  if (OTHERS.test(lower)) return unsupported(`the setting ${name}`);
  return new DatabaseError('42704', `unrecognized configuration parameter "${name}"${advice}`);
}
