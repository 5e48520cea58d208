//! The workload that makes each dashboard page's requests, as `crates/ff-server/assets/pages` does, on a full store.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;

use crate::http::{call, start_server};
use crate::method::Figures;
use crate::report::median;
use crate::trial::Trial;

const STORED: usize = 1_000_000;
const VIEWS: usize = 9;
const ROWS: usize = 50;
const SEARCH_PAGE: usize = 200;
/// How long a page follows the cursors of a search that has found too little, before it shows what it has.
const SEARCHING: Duration = Duration::from_millis(80);

/// Each search, and whether it matches anything.
const SEARCHES: [(&str, &str, bool); 10] = [
    ("all", "", true),
    ("oldest", "order=oldest", true),
    ("state", "state=failed", true),
    ("lane_kind_state", "lane=lane-3&kind=doomed&state=failed", true),
    ("common_tag", "tag=region:eu", true),
    ("rare_tag_state", "tag=tenant:1&state=failed", true),
    ("no_kind", "kind=absent", false),
    ("no_tag", "tag=tenant:absent", false),
    ("no_time", "created_before=2001-01-01T00:00:00Z", false),
    ("no_common_tag_state", "tag=region:eu&state=expired", false),
];

struct Browser {
    port: u16,
}

impl Browser {
    fn get(&self, path: &str) -> Result<Value> {
        let reply = call(self.port, &format!("GET {path}"), "")?;
        let (head, body) = reply.split_once("\r\n\r\n").context("the answer has no body")?;
        ensure!(head.starts_with("HTTP/1.1 200"), "GET {path}: {body}");
        Ok(serde_json::from_str(body)?)
    }

    fn get_all(&self, paths: &[impl AsRef<str> + Sync]) -> Result<()> {
        thread::scope(|scope| {
            let calls: Vec<_> = paths.iter().map(|path| scope.spawn(|| self.get(path.as_ref()))).collect();
            calls.into_iter().try_for_each(|call| call.join().map_err(|_| anyhow!("a call panicked"))?.map(drop))
        })
    }

    fn first_id(&self, path: &str) -> Result<String> {
        Ok(self.get(path)?["items"][0]["id"].as_str().with_context(|| format!("{path} found nothing"))?.to_owned())
    }

    fn overview(&self) -> Result<()> {
        self.get_all(&[
            "/v1/lanes?limit=200",
            "/dashboard/activity?minutes=60",
            "/v1/executions?state=failed&limit=5",
        ])?;
        self.get_all(&[0, 1, 2, 3].map(|n| format!("/v1/executions?lane=lane-{n}&state=waiting&order=oldest&limit=1")))
    }

    /// How many rows the page gets. With a tag, every second call leaves the tag to be tested here.
    fn search(&self, query: &str, patience: Duration) -> Result<usize> {
        let (tag, others) = match query.strip_prefix("tag=") {
            Some(rest) => {
                rest.split_once('&').map_or((rest.split_once(':'), ""), |(tag, others)| (tag.split_once(':'), others))
            }
            None => (None, query),
        };
        let is_tagged = |execution: &&Value| tag.is_none_or(|(key, value)| execution["tags"][key] == value);
        let (started, mut found, mut cursor, mut turn) = (Instant::now(), 0, String::new(), 0);
        self.get("/v1/lanes?limit=1000")?;
        loop {
            let (way, limit) = ([query, others][turn % 2], if turn == 0 { ROWS } else { SEARCH_PAGE });
            let page = self.get(&format!("/dashboard/search?{way}&limit={limit}&cursor={cursor}"))?;
            found += page["items"].as_array().into_iter().flatten().filter(is_tagged).count();
            turn += 1;
            match page["next_cursor"].as_str() {
                Some(next) if found < ROWS && (turn < 2 || started.elapsed() < patience) => cursor = next.to_owned(),
                _ => return Ok(found),
            }
        }
    }
}

pub fn measure(trial: &mut Trial) -> Result<Figures> {
    let stored = trial.scaled(STORED).max(10_000);
    trial.step("submit-crowd", stored)?;
    trial.step("run-crowd", stored)?;
    let (_server, port) = start_server(trial)?;
    let browser = Browser { port };

    let mut figures = Figures::new();
    let mut time = |page: &str, view: &dyn Fn() -> Result<()>| -> Result<()> {
        let once = |_| {
            let started = Instant::now();
            view().map(|()| started.elapsed().as_secs_f64() * 1e3)
        };
        figures.insert(format!("page_{page}_ms"), median(&(0..VIEWS).map(once).collect::<Result<Vec<_>>>()?));
        Ok(())
    };
    time("overview", &|| browser.overview())?;
    for (name, query, matches) in SEARCHES {
        time(&format!("search_{name}"), &|| {
            let found = browser.search(query, SEARCHING)?;
            ensure!((found > 0) == matches, "the search {query:?} found {found}");
            Ok(())
        })?;
    }
    let (failed, flow) = (browser.first_id("/v1/executions?state=failed")?, browser.first_id("/v1/flows")?);
    let join = browser.first_id("/v1/executions?kind=reduce")?;
    let pages: [(&str, &[&str]); 9] = [
        (
            "execution",
            &[&format!("/dashboard/executions/{failed}"), &format!("/dashboard/executions/{failed}/output/0")],
        ),
        ("blocked_execution", &[&format!("/dashboard/executions/{join}"), &format!("/v1/flows/{flow}")]),
        ("flows", &["/v1/flows?limit=50"]),
        ("flow", &[&format!("/dashboard/flows/{flow}")]),
        ("flow_members", &[&format!("/v1/flows/{flow}"), &format!("/v1/flows/{flow}/members")]),
        ("approvals", &["/v1/executions?state=suspended&order=oldest&limit=100"]),
        ("workers", &["/v1/workers", "/v1/executions?state=active&limit=1000"]),
        ("limits", &["/v1/budgets", "/v1/quotas"]),
        ("schedules", &["/v1/schedules"]),
    ];
    for (name, paths) in pages {
        time(name, &|| browser.get_all(paths))?;
    }
    let slowest = figures.values().copied().fold(0.0, f64::max);
    figures.insert("page_slowest_ms".into(), slowest);

    // A store without an index of kinds reads everything before it can say that there is none.
    let started = Instant::now();
    browser.search("kind=absent", Duration::MAX)?;
    figures.insert("search_no_kind_to_the_end_ms".into(), started.elapsed().as_secs_f64() * 1e3);
    Ok(figures)
}
