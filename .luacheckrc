-- The files under lua/ are joined into one library, in which each file of lua/lib/ fills one of the tables below.
std = 'lua51'
max_line_length = 120
read_globals = { 'KEPT_OPTIONS', 'LIBRARY', 'cjson', 'cmsgpack', 'redis', 'struct' }
globals = {
  'amounts', 'audits', 'backlog', 'budgets', 'build', 'call', 'children', 'claims', 'conditions', 'damage',
  'deployment', 'describe', 'documents', 'edges', 'events', 'executions', 'finish', 'flows', 'grants', 'hints',
  'leases', 'ledger', 'limits', 'listing', 'loads', 'maintain', 'members', 'merge', 'messages', 'orphans', 'outbox',
  'permits', 'plain', 'queues', 'quotas', 'rebuild', 'receipts', 'record', 'recount', 'reservations', 'schedules',
  'selection', 'side', 'signals', 'specs', 'steps', 'store', 'streams', 'submission', 'tags', 'text', 'timer_index',
  'timers', 'transition', 'trim', 'turns', 'waitpoints', 'waits', 'workers',
}
