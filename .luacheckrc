-- The files under lua/ are joined into one library, in which each file of lua/lib/ fills the table of its own name.
std = 'lua51'
max_line_length = 120
read_globals = { 'LIBRARY', 'cjson', 'cmsgpack', 'redis', 'struct' }
globals = {
  'alarms', 'amounts', 'audits', 'backlog', 'budgets', 'call', 'conditions', 'damage', 'deployment', 'documents',
  'edges', 'enrolment', 'events', 'executions', 'flows', 'grants', 'hints', 'leases', 'ledger', 'letters', 'limits',
  'listing', 'loads', 'loans', 'mail', 'members', 'merge', 'orphans', 'plain', 'queues', 'quotas', 'rebuild',
  'record', 'recount',
  'reservations', 'schedules', 'selection', 'side', 'signals', 'specs', 'steps', 'store', 'submission', 'tags', 'text',
  'timers', 'transition', 'trim', 'turns', 'upkeep', 'views', 'waits', 'workers',
  'children', 'claims', 'endings', 'rebuild', 'receipts', 'recount', 'streams',
}
