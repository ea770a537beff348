//! Makes the names of an input's columns distinct.

use std::collections::{HashMap, HashSet};

use super::Notes;

/// Gives each repeat of a name a suffix, so that `a`, `a`, `a` become `a`, `a_2`, `a_3`.
pub(super) fn make_distinct(names: &mut [String], notes: &mut Notes) {
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    if taken.len() == names.len() {
        return;
    }
    let mut last_suffixes = HashMap::new();
    for name in names {
        let Some(suffix) = last_suffixes.get_mut(name.as_str()) else {
            last_suffixes.insert(name.clone(), 1);
            continue;
        };
        let mut distinct = name.clone();
        while !taken.insert(distinct.clone()) {
            *suffix += 1;
            distinct = format!("{name}_{suffix}");
        }
        notes.add(format!("the name `{name}` is repeated, so a later column is named `{distinct}`"));
        *name = distinct;
    }
}
