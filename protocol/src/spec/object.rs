//! Reads the members of a JSON object, with errors that give the path, the value and what would do.

use std::ops::RangeInclusive;

use serde_json::Value;

use super::SpecError;
use crate::suggest;

/// An object whose keys are all known. One that is absent has no members, and `null` is absent.
pub(super) struct Object<'a> {
    /// Empty at the root.
    path: String,
    value: &'a Value,
}

impl<'a> Object<'a> {
    pub(super) fn root(value: &'a Value, keys: &[&str]) -> Result<Object<'a>, SpecError> {
        if !value.is_object() {
            return Err(SpecError("the spec must be a JSON object".to_owned()));
        }
        Object { path: String::new(), value }.with_only(keys)
    }

    pub(super) fn object(&self, key: &str, keys: &[&str]) -> Result<Object<'a>, SpecError> {
        let expected = format!("an object such as {{\"{}\": ...}}", keys[0]);
        let value = self.read(key, &expected, |value| value.is_object().then_some(value))?;
        Object { path: self.path_to(key), value: value.unwrap_or(&Value::Null) }.with_only(keys)
    }

    pub(super) fn read<T>(
        &self,
        key: &str,
        expected: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, SpecError> {
        let value = &self.value[key];
        if value.is_null() {
            return Ok(None);
        }
        convert(value).map(Some).ok_or_else(|| {
            let shown: String = value.to_string().chars().take(80).collect();
            SpecError(format!("`{}` is {shown}; it must be {expected}", self.path_to(key)))
        })
    }

    pub(super) fn text(&self, key: &str) -> Result<Option<String>, SpecError> {
        self.read(key, "a string", |value| value.as_str().map(str::to_owned))
    }

    pub(super) fn number(&self, key: &str, allowed: RangeInclusive<f64>) -> Result<Option<f64>, SpecError> {
        let expected = format!("a number from {} to {}", allowed.start(), allowed.end());
        self.read(key, &expected, |value| value.as_f64().filter(|number| allowed.contains(number)))
    }

    pub(super) fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>, SpecError> {
        let Some(name) = self.text(key)? else { return Ok(None) };
        match choices.iter().find(|choice| choice.0 == name) {
            Some(choice) => Ok(Some(choice.1)),
            None => Err(self.error(suggest::unknown(key, &name, choices.iter().map(|choice| choice.0)))),
        }
    }

    fn with_only(self, keys: &[&str]) -> Result<Object<'a>, SpecError> {
        let mut present = self.value.as_object().into_iter().flat_map(|members| members.keys());
        match present.find(|key| !keys.contains(&key.as_str())) {
            Some(key) => Err(self.error(suggest::unknown("key", key, keys.iter().copied()))),
            None => Ok(self),
        }
    }

    fn path_to(&self, key: &str) -> String {
        if self.path.is_empty() { key.to_owned() } else { format!("{}.{key}", self.path) }
    }

    fn error(&self, message: String) -> SpecError {
        SpecError(if self.path.is_empty() { message } else { format!("in `{}`: {message}", self.path) })
    }
}
