//! The common types of a key's value. Each knows how to read such a value and how to describe it in JSON Schema.

use std::ops::RangeInclusive;

use serde_json::Value;

#[cfg(feature = "schema")]
use super::schema::{self, SchemaGenerator, json};
use super::{Invalid, Keys, Object};

/// The values that a key may have, read as a `T`.
pub trait ValueType<'a, T> {
    /// Whether an object without the key is an error.
    const IS_REQUIRED: bool = false;

    /// Reads the key from an object.
    fn read(self, object: &Object<'a>, key: &str) -> Result<T, Invalid>;

    /// Describes the values other than null that [`ValueType::read`] accepts.
    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value;
}

/// A string.
pub struct Text;

impl ValueType<'_, Option<String>> for Text {
    fn read(self, object: &Object, key: &str) -> Result<Option<String>, Invalid> {
        object.text(key)
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"type": "string"})
    }
}

/// True or false.
pub struct Flag;

impl ValueType<'_, Option<bool>> for Flag {
    fn read(self, object: &Object, key: &str) -> Result<Option<bool>, Invalid> {
        object.read(key, "true or false", Value::as_bool)
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"type": "boolean"})
    }
}

/// A whole number that is not negative.
pub struct Count;

impl ValueType<'_, Option<u64>> for Count {
    fn read(self, object: &Object, key: &str) -> Result<Option<u64>, Invalid> {
        object.count(key)
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"type": "integer", "minimum": 0})
    }
}

/// A number within a range.
pub struct Number(pub RangeInclusive<f64>);

impl ValueType<'_, Option<f64>> for Number {
    fn read(self, object: &Object, key: &str) -> Result<Option<f64>, Invalid> {
        object.number(key, self.0)
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        schema::number(&self.0)
    }
}

/// One of some names, each with the value that it stands for. A later name for the same value is another spelling.
pub struct Choice<'c, T>(pub &'c [(&'c str, T)]);

impl<T: Copy + PartialEq> ValueType<'_, Option<T>> for Choice<'_, T> {
    fn read(self, object: &Object, key: &str) -> Result<Option<T>, Invalid> {
        object.choice(key, self.0)
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        let (mut names, mut other_spellings) = (Vec::new(), Vec::new());
        for (index, (name, value)) in self.0.iter().enumerate() {
            if self.0[..index].iter().any(|(_, earlier)| earlier == value) {
                other_spellings.push(name);
            } else {
                names.push(name);
            }
        }
        if other_spellings.is_empty() {
            return json!({"enum": names});
        }
        json!({"anyOf": [{"enum": names}, schema::alternative(json!({"enum": other_spellings}))]})
    }
}

/// A [`Choice`], and the value for an absent key.
pub struct ChoiceOr<'c, T>(pub &'c [(&'c str, T)], pub T);

impl<T: Copy + PartialEq> ValueType<'_, T> for ChoiceOr<'_, T> {
    fn read(self, object: &Object, key: &str) -> Result<T, Invalid> {
        Ok(object.choice(key, self.0)?.unwrap_or(self.1))
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let ChoiceOr(choices, default) = self;
        let mut schema = Choice(choices).schema(generator);
        schema["default"] = json!(choices.iter().find(|(_, value)| *value == default).map(|(name, _)| name));
        schema
    }
}

/// An object with keys of its own. If it is absent, so are they.
pub struct Nested;

impl<'a, K: Keys<'a>> ValueType<'a, K> for Nested {
    fn read(self, object: &Object<'a>, key: &str) -> Result<K, Invalid> {
        object.object(key, K::NAMES).map(K::wrap)
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        K::reference(generator)
    }
}

/// A list of objects whose length is within a range. If it is absent, it is empty.
pub struct List(pub RangeInclusive<usize>);

impl<'a, K: Keys<'a>> ValueType<'a, Vec<K>> for List {
    fn read(self, object: &Object<'a>, key: &str) -> Result<Vec<K>, Invalid> {
        Ok(object.objects(key, self.0, K::NAMES)?.into_iter().map(K::wrap).collect())
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        schema::list(K::reference(generator), &self.0)
    }
}

/// A value type, and the default for an absent key.
pub struct Or<V, T>(pub V, pub T);

impl<'a, T: Into<Value>, V: ValueType<'a, Option<T>>> ValueType<'a, T> for Or<V, T> {
    fn read(self, object: &Object<'a>, key: &str) -> Result<T, Invalid> {
        Ok(self.0.read(object, key)?.unwrap_or(self.1))
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let mut schema = self.0.schema(generator);
        schema["default"] = self.1.into();
        schema
    }
}

/// A value type, and the error message for an absent key.
pub struct Required<V>(pub V, pub &'static str);

impl<'a, T, V: ValueType<'a, Option<T>>> ValueType<'a, T> for Required<V> {
    const IS_REQUIRED: bool = true;

    fn read(self, object: &Object<'a>, key: &str) -> Result<T, Invalid> {
        self.0.read(object, key)?.ok_or_else(|| object.error(self.1.to_owned()))
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        self.0.schema(generator)
    }
}
