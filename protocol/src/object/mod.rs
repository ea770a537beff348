//! Reads JSON objects, with errors that give the path, the value and what was expected.
//!
//! [`Object`] reads any key by name. [`keys!`](crate::keys) declares an object's keys once, each with a [`ValueType`],
//! and yields both a typed reader and a JSON Schema.

mod keys;
#[cfg(feature = "schema")]
pub mod schema;
mod types;

use std::ops::RangeInclusive;

use serde_json::Value;

pub use self::keys::Keys;
#[doc(hidden)]
pub use self::keys::{concat_names, count_names};
pub use self::types::{Choice, ChoiceOr, Count, Flag, List, Nested, Number, Or, Required, Text, ValueType};
use crate::suggest;

/// Why a JSON document cannot be used, in words for its author.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// A JSON object whose keys are all known. A key that is `null` counts as absent, and an absent object as empty.
#[derive(Clone)]
pub struct Object<'a> {
    /// Where the object is in its document, such as `layers[0].x`. It is empty at the root.
    path: String,
    value: &'a Value,
    /// The document's root, if that supplies the keys that this object leaves out. Otherwise it is null.
    inherited: &'a Value,
}

impl<'a> Object<'a> {
    /// Checks that a document is an object with only these keys. `what` names it in errors, as in "the spec".
    pub fn root(what: &str, value: &'a Value, keys: &[&str]) -> Result<Object<'a>, Invalid> {
        if !value.is_object() {
            return Err(Invalid(format!("{what} must be a JSON object")));
        }
        Object::checked(String::new(), value, keys)
    }

    /// Reads a nested object that may have only these keys.
    pub fn object(&self, key: &str, keys: &[&str]) -> Result<Object<'a>, Invalid> {
        let expected = format!("an object such as {{\"{}\": ...}}", keys[0]);
        let value = self.read(key, &expected, |value| value.is_object().then_some(value))?;
        Object::checked(self.path_to(key), value.unwrap_or(&Value::Null), keys)
    }

    /// Reads a list of objects that may have only these keys. The list is empty if the key is absent.
    pub fn objects(
        &self,
        key: &str,
        lengths: RangeInclusive<usize>,
        keys: &[&str],
    ) -> Result<Vec<Object<'a>>, Invalid> {
        let expected = format!("a list of {} to {} objects", lengths.start(), lengths.end());
        let is_valid = |list: &&Vec<Value>| lengths.contains(&list.len()) && list.iter().all(Value::is_object);
        let list = self.read(key, &expected, |value| value.as_array().filter(is_valid))?;
        let mut objects = Vec::new();
        for (index, value) in list.map_or(&[][..], Vec::as_slice).iter().enumerate() {
            objects.push(Object::checked(format!("{}[{index}]", self.path_to(key)), value, keys)?);
        }
        Ok(objects)
    }

    /// The object as JSON, or null if it is absent.
    pub fn value(&self) -> &'a Value {
        self.value
    }

    /// Whether the key is present and not null.
    pub fn has(&self, key: &str) -> bool {
        !self.get(key).is_null()
    }

    /// Reads a key with `convert`. If that returns `None`, the error says that the value "must be" `expected`.
    pub fn read<T>(
        &self,
        key: &str,
        expected: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, Invalid> {
        let value = self.get(key);
        if value.is_null() {
            return Ok(None);
        }
        match convert(value) {
            Some(converted) => Ok(Some(converted)),
            None => Err(self.bad_value(key, expected)),
        }
    }

    /// Reads a string.
    pub fn text(&self, key: &str) -> Result<Option<String>, Invalid> {
        self.read(key, "a string", |value| value.as_str().map(str::to_owned))
    }

    /// Reads a number within a range.
    pub fn number(&self, key: &str, allowed: RangeInclusive<f64>) -> Result<Option<f64>, Invalid> {
        let expected = format!("a number from {} to {}", allowed.start(), allowed.end());
        self.read(key, &expected, |value| value.as_f64().filter(|number| allowed.contains(number)))
    }

    /// Reads a whole number that is not negative.
    pub fn count(&self, key: &str) -> Result<Option<u64>, Invalid> {
        self.read(key, "a whole number that is not negative", Value::as_u64)
    }

    /// Reads one of some names, and returns the value that goes with it. An unknown name gets the nearest as a hint.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>, Invalid> {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        Ok(self.index_of_name(key, &names)?.map(|index| choices[index].1))
    }

    /// This object, with the keys that it leaves out taken from the root of its document.
    pub(crate) fn inheriting(&self, root: &Object<'a>) -> Object<'a> {
        Object { inherited: root.value, ..self.clone() }
    }

    /// An error about this object as a whole.
    pub(crate) fn error(&self, message: String) -> Invalid {
        error_at(&self.path, message)
    }

    fn checked(path: String, value: &'a Value, keys: &[&str]) -> Result<Object<'a>, Invalid> {
        let mut present = value.as_object().into_iter().flat_map(|members| members.keys());
        match present.find(|key| !keys.contains(&key.as_str())) {
            Some(key) => Err(error_at(&path, suggest::unknown("key", key, keys.iter().copied()))),
            None => Ok(Object { path, value, inherited: &Value::Null }),
        }
    }

    // This and `bad_value` are apart from their generic callers so that the browser's client has one copy of each.
    fn index_of_name(&self, key: &str, names: &[&str]) -> Result<Option<usize>, Invalid> {
        let Some(name) = self.text(key)? else { return Ok(None) };
        match names.iter().position(|known| *known == name) {
            Some(index) => Ok(Some(index)),
            None => Err(error_at(self.path_of_owner(key), suggest::unknown(key, &name, names.iter().copied()))),
        }
    }

    fn bad_value(&self, key: &str, expected: &str) -> Invalid {
        let shown: String = self.get(key).to_string().chars().take(80).collect();
        Invalid(format!("`{}` is {shown}; it must be {expected}", self.path_to(key)))
    }

    fn is_inherited(&self, key: &str) -> bool {
        self.value[key].is_null() && !self.inherited[key].is_null()
    }

    fn get(&self, key: &str) -> &'a Value {
        if self.is_inherited(key) { &self.inherited[key] } else { &self.value[key] }
    }

    /// The path of the object in which the key is written.
    fn path_of_owner(&self, key: &str) -> &str {
        if self.is_inherited(key) { "" } else { &self.path }
    }

    fn path_to(&self, key: &str) -> String {
        match self.path_of_owner(key) {
            "" => key.to_owned(),
            path => format!("{path}.{key}"),
        }
    }
}

fn error_at(path: &str, message: String) -> Invalid {
    Invalid(if path.is_empty() { message } else { format!("in `{path}`: {message}") })
}
