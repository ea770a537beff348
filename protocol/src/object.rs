//! Reads the members of a JSON object, with errors that give the path, the value and what would do.

use std::ops::RangeInclusive;

use serde_json::Value;

use crate::suggest;

/// Why a JSON document cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// An object whose keys are all known. One that is absent has no members, and `null` is absent.
pub struct Object<'a> {
    /// Empty at the root.
    path: String,
    value: &'a Value,
}

impl<'a> Object<'a> {
    /// `what` names the document, as in "the spec".
    pub fn root(what: &str, value: &'a Value, keys: &[&str]) -> Result<Object<'a>, Invalid> {
        if !value.is_object() {
            return Err(Invalid(format!("{what} must be a JSON object")));
        }
        Object { path: String::new(), value }.with_only(keys)
    }

    pub fn object(&self, key: &str, keys: &[&str]) -> Result<Object<'a>, Invalid> {
        let expected = format!("an object such as {{\"{}\": ...}}", keys[0]);
        let value = self.read(key, &expected, |value| value.is_object().then_some(value))?;
        Object { path: self.path_to(key), value: value.unwrap_or(&Value::Null) }.with_only(keys)
    }

    /// None if the key is absent.
    pub fn objects(
        &self,
        key: &str,
        lengths: RangeInclusive<usize>,
        keys: &[&str],
    ) -> Result<Vec<Object<'a>>, Invalid> {
        let expected = format!("a list of {} to {} objects", lengths.start(), lengths.end());
        let is_valid = |list: &&Vec<Value>| lengths.contains(&list.len()) && list.iter().all(Value::is_object);
        let list = self.read(key, &expected, |value| value.as_array().filter(is_valid))?;
        let object = |(index, value)| Object { path: format!("{}[{index}]", self.path_to(key)), value }.with_only(keys);
        list.into_iter().flatten().enumerate().map(object).collect()
    }

    pub fn value(&self) -> &'a Value {
        self.value
    }

    pub fn has(&self, key: &str) -> bool {
        !self.value[key].is_null()
    }

    pub fn read<T>(
        &self,
        key: &str,
        expected: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, Invalid> {
        let value = &self.value[key];
        if value.is_null() {
            return Ok(None);
        }
        convert(value).map(Some).ok_or_else(|| {
            let shown: String = value.to_string().chars().take(80).collect();
            Invalid(format!("`{}` is {shown}; it must be {expected}", self.path_to(key)))
        })
    }

    pub fn text(&self, key: &str) -> Result<Option<String>, Invalid> {
        self.read(key, "a string", |value| value.as_str().map(str::to_owned))
    }

    pub fn number(&self, key: &str, allowed: RangeInclusive<f64>) -> Result<Option<f64>, Invalid> {
        let expected = format!("a number from {} to {}", allowed.start(), allowed.end());
        self.read(key, &expected, |value| value.as_f64().filter(|number| allowed.contains(number)))
    }

    pub fn count(&self, key: &str) -> Result<Option<u64>, Invalid> {
        self.read(key, "a whole number that is not negative", Value::as_u64)
    }

    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>, Invalid> {
        let Some(name) = self.text(key)? else { return Ok(None) };
        match choices.iter().find(|choice| choice.0 == name) {
            Some(choice) => Ok(Some(choice.1)),
            None => Err(self.error(suggest::unknown(key, &name, choices.iter().map(|choice| choice.0)))),
        }
    }

    fn with_only(self, keys: &[&str]) -> Result<Object<'a>, Invalid> {
        let mut present = self.value.as_object().into_iter().flat_map(|members| members.keys());
        match present.find(|key| !keys.contains(&key.as_str())) {
            Some(key) => Err(self.error(suggest::unknown("key", key, keys.iter().copied()))),
            None => Ok(self),
        }
    }

    fn path_to(&self, key: &str) -> String {
        if self.path.is_empty() { key.to_owned() } else { format!("{}.{key}", self.path) }
    }

    pub(crate) fn error(&self, message: String) -> Invalid {
        Invalid(if self.path.is_empty() { message } else { format!("in `{}`: {message}", self.path) })
    }
}
