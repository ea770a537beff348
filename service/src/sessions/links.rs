//! Axes that have the same `link` share their domain.

use serde_json::Value;

/// Each linked axis's plot and name, with its link and its domain.
fn linked(document: &Value) -> impl Iterator<Item = ((&String, &'static str), &Value, &Value)> {
    let axes = document["plots"]
        .as_object()
        .into_iter()
        .flatten()
        .flat_map(|(id, spec)| ["x", "y"].map(|name| ((id, name), &spec[name])));
    axes.filter(|(_, axis)| axis["link"].is_string()).map(|(place, axis)| (place, &axis["link"], &axis["domain"]))
}

/// Gives each axis the domain of the one that has moved, or to one that has just been linked that of the others.
pub(super) fn follow(before: &Value, after: &Value) -> Value {
    let mut next = after.clone();
    let was = |(id, name): (&String, &str)| &before["plots"][id][name];
    for ((id, name), link, own) in linked(after) {
        let group = || linked(after).filter(|other| other.1 == link);
        let old = || group().filter(|other| was(other.0)["link"] == *link);
        let moved = old().find(|other| was(other.0)["domain"] != *other.2);
        let leader = moved.or(old().next()).or_else(|| group().find(|other| !other.2.is_null()));
        let (domain, axis) = (leader.map_or(own, |leader| leader.2), &mut next["plots"][id][name]);
        // A log axis has no view of zero, so it keeps its own.
        let is_impossible = axis["scale"] == "log"
            && domain.as_array().into_iter().flatten().any(|end| end.as_f64().is_some_and(|end| end <= 0.0));
        match axis.as_object_mut().filter(|_| !is_impossible) {
            Some(axis) if domain.is_null() => _ = axis.shift_remove("domain"),
            Some(axis) => _ = axis.insert("domain".to_owned(), domain.clone()),
            None => {}
        }
    }
    next
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::spec::merge;
    use serde_json::json;

    use super::*;

    #[test]
    fn linked_axes_move_and_fit_together_and_a_newcomer_follows() {
        let mut document = json!({"plots": {"a": {"x": {"link": "t"}}, "b": {"y": {"link": "t"}, "x": {"link": "u"}}, "c": {"x": {"scale": "log"}}}});
        for (patch, expected) in [
            (json!({"b": {"y": {"domain": [1, 2]}}}), json!([[1, 2], [1, 2], null, null])),
            (json!({"c": {"x": {"link": "t", "domain": [5, 6]}}}), json!([[1, 2], [1, 2], null, [1, 2]])),
            (json!({"a": {"x": {"domain": [-1, 3]}}}), json!([[-1, 3], [-1, 3], null, [1, 2]])),
            (json!({"a": {"x": {"domain": null}}}), json!([null, null, null, null])),
        ] {
            let mut after = document.clone();
            merge(&mut after, &json!({"plots": patch}));
            document = follow(&document, &after);
            assert_eq!(
                json!(
                    [("a", "x"), ("b", "y"), ("b", "x"), ("c", "x")]
                        .map(|(id, name)| &document["plots"][id][name]["domain"])
                ),
                expected
            );
        }
    }
}
