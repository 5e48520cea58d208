//! Readers for the fields in which a later server may send words that this release lacks.

use std::{collections::BTreeSet, str::FromStr};

use serde::{Deserialize, Deserializer};

/// Keeps the words that parse, and drops the others.
#[doc(hidden)]
pub fn known_words<'de, D: Deserializer<'de>, T: FromStr + Ord>(deserializer: D) -> Result<BTreeSet<T>, D::Error> {
    Ok(Vec::<String>::deserialize(deserializer)?.iter().filter_map(|word| word.parse().ok()).collect())
}

/// Reads a word that does not parse as `None`.
pub(super) fn known_word<'de, D: Deserializer<'de>, T: FromStr>(deserializer: D) -> Result<Option<T>, D::Error> {
    Ok(Option::<String>::deserialize(deserializer)?.and_then(|word| word.parse().ok()))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::{Execution, Reason, Timestamp};

    #[test]
    fn an_unknown_reason_reads_as_none() {
        let reason = |word: Value| {
            let execution = json!({
                "id": "00000000-0000-7000-8000-000000000001", "kind": "a", "lane": "default", "state": "waiting",
                "created_at": Timestamp::default(), "reason": word,
            });
            serde_json::from_value::<Execution>(execution).unwrap().reason
        };
        Reason::ALL.iter().for_each(|known| assert_eq!(reason(json!(known)), Some(*known)));
        assert_eq!([reason(json!("from_a_later_release")), reason(Value::Null)], [None, None]);
    }
}
