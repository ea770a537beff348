//! Declares an object's keys once, for both its reader and its JSON Schema.

use serde_json::Value;

use super::{Invalid, Object};

/// A typed reader of one kind of JSON object. [`keys!`](crate::keys) implements it.
pub trait Keys<'a>: Sized {
    /// The keys that the object may have, in the order in which errors list them.
    const NAMES: &'static [&'static str];

    /// Wraps an object whose keys have been checked.
    fn wrap(object: Object<'a>) -> Self;

    /// The object that is being read.
    fn object(&self) -> &Object<'a>;

    /// Checks the keys of a whole document. `what` names it in errors, as in "the spec".
    fn root(what: &str, document: &'a Value) -> Result<Self, Invalid> {
        Object::root(what, document, Self::NAMES).map(Self::wrap)
    }

    /// The schema of each key.
    #[cfg(feature = "schema")]
    fn key_schemas(generator: &mut super::schema::SchemaGenerator) -> super::schema::ObjectSchema;

    /// A `$ref` to the object's schema, which is added to the generator's definitions.
    #[cfg(feature = "schema")]
    fn reference(generator: &mut super::schema::SchemaGenerator) -> Value;
}

/// Declares a reader with a method for each key of a JSON object. With the `schema` feature it also implements
/// `JsonSchema`, with the doc comments as descriptions. So no key can be accepted that the schema lacks.
///
/// ```
/// use coverplot_protocol::object::{Keys, Number, Or, Text};
///
/// coverplot_protocol::keys! {
///     /// A picture's frame.
///     struct FrameKeys<'a> as "Frame" {
///         /// The text under the picture.
///         caption: Option<String> = Text,
///         /// The border's width in pixels.
///         line_width as "lineWidth": f64 = Or(Number(0.0..=8.0), 1.0),
///     }
/// }
///
/// let document = serde_json::json!({"caption": 3});
/// let frame = FrameKeys::root("the frame", &document).unwrap();
/// assert_eq!(frame.line_width(), Ok(1.0));
/// assert_eq!(frame.caption().unwrap_err().0, "`caption` is 3; it must be a string");
/// ```
///
/// | syntax | meaning |
/// |---|---|
/// | `key: Output = value_type` | The method `key` reads `Output` with that [`ValueType`](crate::object::ValueType) |
/// | `key as "name"` | The key is spelt `name` in JSON |
/// | `key(parameter: Type = widest)` | The method takes a parameter for its value type. The schema assumes `widest` |
/// | `..method: OtherKeys,` before a key | The object also has the keys of `OtherKeys`, which `method` reads |
/// | `as "Name" with function` | The function turns the `ObjectSchema` into JSON, adding rules that span keys |
#[macro_export]
macro_rules! keys {
    (
        $(#[doc = $doc:literal])+
        $vis:vis struct $name:ident<$a:lifetime> as $schema_name:literal $(with $finish:path)? {$(
            $(..$included_method:ident: $included:ident,)?
            $(#[doc = $key_doc:literal])+
            $key:ident $(as $spelling:literal)? $(($parameter:ident: $parameter_type:ty = $widest:expr))?:
                $output:ty = $value_type:expr,
        )+}
    ) => {
        $(#[doc = $doc])+
        #[derive(Clone)]
        $vis struct $name<$a>($crate::object::Object<$a>);

        impl<$a> $name<$a> {$(
            $(
                /// Reads the keys that this object shares with another.
                $vis fn $included_method(&self) -> $included<$a> {
                    $crate::object::Keys::wrap(self.0.clone())
                }
            )?

            $(#[doc = $key_doc])+
            $vis fn $key(&self $(, $parameter: $parameter_type)?) -> Result<$output, $crate::object::Invalid> {
                $crate::object::ValueType::read($value_type, &self.0, $crate::key_name!($key $($spelling)?))
            }
        )+}

        impl<$a> $crate::object::Keys<$a> for $name<$a> {
            const NAMES: &'static [&'static str] = {
                const PARTS: &[&[&str]] =
                    &[$($(<$included as $crate::object::Keys>::NAMES,)? &[$crate::key_name!($key $($spelling)?)],)+];
                &$crate::object::concat_names::<{ $crate::object::count_names(PARTS) }>(PARTS)
            };

            fn wrap(object: $crate::object::Object<$a>) -> Self {
                $name(object)
            }

            fn object(&self) -> &$crate::object::Object<$a> {
                &self.0
            }

            $crate::if_schema! {
                fn key_schemas(
                    generator: &mut $crate::object::schema::SchemaGenerator,
                ) -> $crate::object::schema::ObjectSchema {
                    let mut schema = $crate::object::schema::ObjectSchema::new(&[$($doc),+]);
                    $(
                        $(schema.include(<$included as $crate::object::Keys>::key_schemas(generator));)?
                        $(let $parameter: $parameter_type = $widest;)?
                        let name = $crate::key_name!($key $($spelling)?);
                        schema.add::<$output, _>(name, &[$($key_doc),+], $value_type, generator);
                    )+
                    schema
                }

                fn reference(generator: &mut $crate::object::schema::SchemaGenerator) -> $crate::object::schema::Value {
                    generator.subschema_for::<Self>().to_value()
                }
            }
        }

        $crate::if_schema! {
            impl $crate::object::schema::JsonSchema for $name<'_> {
                fn schema_name() -> ::std::borrow::Cow<'static, str> {
                    $schema_name.into()
                }

                fn json_schema(
                    generator: &mut $crate::object::schema::SchemaGenerator,
                ) -> $crate::object::schema::Schema {
                    let schema = <Self as $crate::object::Keys>::key_schemas(generator);
                    $(let schema = $finish(schema);)?
                    schema.into()
                }
            }
        }
    };
}

/// Expands to a key's name in JSON.
#[doc(hidden)]
#[macro_export]
macro_rules! key_name {
    ($key:ident) => {
        stringify!($key)
    };
    ($key:ident $spelling:literal) => {
        $spelling
    };
}

/// Keeps its contents if this crate has the `schema` feature. A `cfg` in `keys!` would test the calling crate's
/// features.
#[cfg(feature = "schema")]
#[doc(hidden)]
#[macro_export]
macro_rules! if_schema {
    ($($tokens:tt)*) => { $($tokens)* };
}

#[cfg(not(feature = "schema"))]
#[doc(hidden)]
#[macro_export]
macro_rules! if_schema {
    ($($tokens:tt)*) => {};
}

/// Counts the names in several lists at compile time.
pub const fn count_names(mut lists: &[&[&str]]) -> usize {
    let mut count = 0;
    while let [list, rest @ ..] = lists {
        count += list.len();
        lists = rest;
    }
    count
}

/// Joins several lists of names at compile time. `COUNT` is their total length.
pub const fn concat_names<const COUNT: usize>(mut lists: &[&[&'static str]]) -> [&'static str; COUNT] {
    let mut names = [""; COUNT];
    let mut filled = 0;
    while let [list, rest @ ..] = lists {
        let mut index = 0;
        while index < list.len() {
            names[filled + index] = list[index];
            index += 1;
        }
        filled += list.len();
        lists = rest;
    }
    names
}
