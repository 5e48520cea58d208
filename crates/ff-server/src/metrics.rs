//! Prometheus metrics. Those of lanes are read from the store at each scrape, so they cover every process on it and
//! cost nothing in between.

use std::time::{Duration, Instant};

use ff_core::{
    Cursor, EngineBackend, EngineError, Event, EventKind, LeaseChange, Maintained, Result, State, ValidationKind,
    all_pages, limits,
};
use prometheus_client::{
    encoding::{prometheus_text, text},
    metrics::{
        counter::Counter,
        family::Family,
        gauge::{ConstGauge, Gauge},
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use tokio::sync::Mutex;

use crate::app::App;

/// How long a scrape reads events before it leaves the rest to the next one.
const EVENT_READING: Duration = Duration::from_secs(2);
const STORE_TIMEOUT: Duration = Duration::from_secs(5);

// A counter that appears only with its first event hides that event from `rate`. So the series of these start at 0
// when a route or an operation is first used, and those of a lane when a scrape first finds it.
const ERROR_STATUSES: [u16; 11] = [400, 401, 403, 404, 408, 409, 410, 413, 429, 500, 503];
const STORE_FAULTS: [&str; 6] = ["busy", "configuration", "corruption", "store_full", "timeout", "transport"];

type Labels = Vec<(&'static str, String)>;
type Fixed<const N: usize> = [(&'static str, &'static str); N];
type Status = [(&'static str, u16); 1];
type Seconds = Gauge<f64, std::sync::atomic::AtomicU64>;

pub(crate) struct Metrics {
    registry: Registry,
    requests: Family<(Fixed<2>, Status), Counter>,
    request_seconds: Family<Fixed<2>, Histogram>,
    store_seconds: Family<Fixed<1>, Histogram>,
    store_errors: Family<Fixed<2>, Counter>,
    submitted: Counter,
    maintenance_lag: Seconds,
    maintenance_handled: Counter,
    maintenance_failures: Counter,
    set_aside: Counter,
    started: Family<Labels, Counter>,
    ended: Family<Labels, Counter>,
    reclaims: Family<Labels, Counter>,
    leases_expired: Family<Labels, Counter>,
    counting_lag: Seconds,
    counted_to: Mutex<Cursor>,
}

fn latencies() -> Histogram {
    Histogram::new(exponential_buckets(0.000_25, 4.0, 9))
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut registry = Registry::with_prefix("ff");
        macro_rules! metric {
            ($name:literal, $help:literal, $metric:expr) => {{
                let metric = $metric;
                registry.register($name, $help, metric.clone());
                metric
            }};
        }
        let timed = latencies as fn() -> Histogram;
        Self {
            requests: metric!("http_requests", "Requests answered", Family::default()),
            request_seconds: metric!(
                "http_request_seconds",
                "Time to an answer's head",
                Family::new_with_constructor(timed)
            ),
            store_seconds: metric!(
                "store_call_seconds",
                "Time of calls to the store",
                Family::new_with_constructor(timed)
            ),
            store_errors: metric!("store_errors", "Calls to the store that failed", Family::default()),
            submitted: metric!("executions_submitted", "Executions submitted through this server", Counter::default()),
            maintenance_lag: metric!(
                "maintenance_lag_seconds",
                "How overdue the last pass's work was",
                Seconds::default()
            ),
            maintenance_handled: metric!(
                "maintenance_handled",
                "Due items that this server handled",
                Counter::default()
            ),
            maintenance_failures: metric!(
                "maintenance_failures",
                "Passes of this server that failed, and parts of a pass that failed alone",
                Counter::default()
            ),
            set_aside: metric!("records_set_aside", "Damaged records that this server found", Counter::default()),
            started: metric!("leases_acquired", "Leases taken by any worker", Family::default()),
            ended: metric!("executions_ended", "Executions that reached a final state", Family::default()),
            reclaims: metric!("reclaims", "Attempts that took over from a lost lease", Family::default()),
            leases_expired: metric!("leases_expired", "Leases that ran out or timed out", Family::default()),
            counting_lag: metric!(
                "event_counting_lag_seconds",
                "How far the counters by lane are behind",
                Seconds::default()
            ),
            counted_to: Mutex::default(),
            registry,
        }
    }

    pub(crate) fn answered(&self, method: &'static str, route: &'static str, status: u16, elapsed: Duration) {
        let labels = [("method", method), ("route", route)];
        if self.request_seconds.get(&labels).is_none() {
            for status in ERROR_STATUSES {
                drop(self.requests.get_or_create(&(labels, [("status", status)])));
            }
        }
        self.requests.get_or_create(&(labels, [("status", status)])).inc();
        self.request_seconds.get_or_create(&labels).observe(elapsed.as_secs_f64());
    }

    pub(crate) fn store_called(&self, op: &'static str, elapsed: Duration, error: Option<&'static str>) {
        if self.store_seconds.get(&[("op", op)]).is_none() {
            for code in STORE_FAULTS {
                drop(self.store_errors.get_or_create(&[("op", op), ("code", code)]));
            }
        }
        self.store_seconds.get_or_create(&[("op", op)]).observe(elapsed.as_secs_f64());
        if let Some(code) = error {
            self.store_failed(op, code);
        }
    }

    pub(crate) fn store_failed(&self, op: &'static str, code: &'static str) {
        self.store_errors.get_or_create(&[("op", op), ("code", code)]).inc();
    }

    pub(crate) fn submitted(&self, executions: usize) {
        self.submitted.inc_by(executions as u64);
    }

    pub(crate) fn maintained(&self, pass: &Result<Maintained>) {
        self.maintenance_failures.inc_by(pass.as_ref().map_or(1, |pass| pass.failures.len() as u64));
        if let Ok(pass) = pass {
            self.maintenance_lag.set(seconds(pass.lag_ms));
            self.maintenance_handled.inc_by(pass.handled.into());
            self.set_aside.inc_by(pass.set_aside.len() as u64);
        }
    }

    /// Counts the events since the last call. The first call only finds where the log ends.
    pub(crate) async fn count_events(&self, store: &dyn EngineBackend) -> Result<()> {
        let (mut cursor, started) = (self.counted_to.lock().await, Instant::now());
        loop {
            let page = match store.read_events(&cursor, limits::PAGE as u32).await {
                Err(EngineError::Validation { kind: ValidationKind::CursorExpired, .. }) => {
                    store.read_events(&Cursor::default(), 1).await?
                }
                page => page?,
            };
            page.events.iter().for_each(|event| self.count(event));
            *cursor = page.cursor;
            let lag_ms = match page.events.last() {
                None => 0,
                Some(last) if started.elapsed() > EVENT_READING => store.now().await?.ms_since(last.at),
                Some(_) => continue,
            };
            self.counting_lag.set(seconds(lag_ms));
            return Ok(());
        }
    }

    fn count(&self, event: &Event) {
        let count = |family: &Family<Labels, Counter>| family.get_or_create(&of_lane(&event.lane)).inc();
        match event.kind {
            EventKind::Completion => self.ended.get_or_create(&of_state(&event.lane, event.state)).inc(),
            EventKind::Lease { change: LeaseChange::Acquired, .. } => count(&self.started),
            EventKind::Lease { change: LeaseChange::Expired, .. } => count(&self.leases_expired),
            EventKind::Lease { change: LeaseChange::Reclaimed, .. } => {
                count(&self.started);
                count(&self.reclaims)
            }
            _ => return,
        };
    }

    /// Reads the lanes' gauges into a registry that lasts one scrape, so that a lane that is gone leaves no series.
    async fn read_lanes(&self, store: &dyn EngineBackend, registry: &mut Registry) -> Result<()> {
        let (counts, paused) = (Family::<Labels, Gauge>::default(), Family::<Labels, Gauge>::default());
        let oldest = Family::<Labels, Seconds>::default();
        for lane in all_pages(|page| store.list_lanes(page)).await? {
            for state in State::ALL {
                let count = lane.counts.get(state).copied().unwrap_or(0);
                counts.get_or_create(&of_state(&lane.name, *state)).set(count.cast_signed());
            }
            let labels = of_lane(&lane.name);
            paused.get_or_create(&labels).set(lane.paused.into());
            oldest.get_or_create(&labels).set(seconds(lane.oldest_waiting_ms.unwrap_or(0)));
            for state in State::ALL.iter().filter(|state| state.is_final()) {
                drop(self.ended.get_or_create(&of_state(&lane.name, *state)));
            }
            for family in [&self.started, &self.reclaims, &self.leases_expired] {
                drop(family.get_or_create(&labels));
            }
        }
        registry.register("lane_executions", "Executions by lane and state; waiting is the depth", counts);
        registry.register("lane_oldest_waiting_seconds", "Age of the oldest waiting execution", oldest);
        registry.register("lane_paused", "Whether the lane is paused", paused);
        self.count_events(store).await
    }

    /// The metrics as text. The server's own are there even while the store is not.
    pub(crate) async fn scrape(&self, app: &App, as_open_metrics: bool) -> String {
        let mut present = Registry::with_prefix("ff");
        let read = tokio::time::timeout(STORE_TIMEOUT, self.read_lanes(&*app.store, &mut present)).await;
        let up = matches!(read, Ok(Ok(())));
        present.register("store_up", "Whether the store answered this scrape", ConstGauge::new(i64::from(up)));
        present.register(
            "open_streams",
            "Event streams and waiting requests",
            ConstGauge::new(app.open_streams() as i64),
        );
        let mut out = String::new();
        let written = if as_open_metrics {
            text::encode_registry(&mut out, &present).and_then(|()| text::encode(&mut out, &self.registry))
        } else {
            [&present, &self.registry].into_iter().try_for_each(|part| prometheus_text::encode(&mut out, part))
        };
        written.expect("writing to a string cannot fail");
        out
    }
}

fn of_lane(lane: &str) -> Labels {
    vec![("lane", lane.to_owned())]
}

fn of_state(lane: &str, state: State) -> Labels {
    vec![("lane", lane.to_owned()), ("state", state.to_string())]
}

fn seconds(ms: u64) -> f64 {
    Duration::from_millis(ms).as_secs_f64()
}
