//! `ff export`, `import` and `copy`.

use std::fs;

use crate::support::Ff;

#[test]
fn a_deployment_moves_only_whole_and_only_into_an_empty_store() {
    let (source, imported, copied) = (Ff::sqlite(), Ff::sqlite(), Ff::sqlite());
    let id = source.ok(["submit", "x", "[1]", "--tag", "a:b", "--delay", "1h"]);
    source.ok(["export", "all.ffa"]);
    let archive = fs::read(source.path("all.ffa")).unwrap();

    imported.save("cut.ffa", &archive[..archive.len() - 5]);
    imported.run(["import", "cut.ffa"]).exits(2, "error");
    assert_eq!(imported.ok(["list"]), "");
    imported.save("all.ffa", &archive);
    imported.ok(["import", "all.ffa"]);
    imported.run(["import", "all.ffa"]).exits(4, "error");

    source.ok(["copy", "--to", &copied.url]);
    for target in [imported, copied] {
        assert_eq!(target.json(["show", &id]), source.json(["show", &id]));
    }
}
