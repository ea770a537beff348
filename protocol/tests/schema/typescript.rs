//! Writes TypeScript types from the spec's JSON Schema.
//!
//! The types describe the documented way to write a spec. So they leave out alternative forms, and null for an absent
//! key. They also leave out the rules that TypeScript cannot state, such as the limits of numbers.

use coverplot_protocol::object::schema::ALTERNATIVE;
use serde_json::Value;

pub(crate) const REGENERATE: &str = "COVERPLOT_REGENERATE=1 cargo test -p coverplot-protocol --test schema";

/// Keys without which their object does nothing. The parser lets that pass, but the types require them.
const ESSENTIAL_KEYS: [(&str, &str); 3] = [("Column", "field"), ("Label", "field"), ("Stroke", "value")];
/// Keys whose names are only offered for completion, so that any `string` can be assigned to them.
const OPEN_ENUMS: [(&str, &str); 1] = [("Color", "scheme")];

/// Declares a type for the schema and for each of its definitions.
pub(crate) fn declarations(schema: &Value) -> String {
    let mut text = format!("// The types of a spec, generated from its JSON Schema by:\n// {REGENERATE}\n");
    text += &declaration("Spec", schema);
    for (name, definition) in members(&schema["$defs"]) {
        text += &declaration(name, definition);
    }
    text
}

fn declaration(name: &str, schema: &Value) -> String {
    let comment = doc_comment(schema, "");
    if schema["properties"].is_object() {
        format!("\n{comment}export interface {name} {}\n", object_type(name, schema, ""))
    } else if let Some(variants) = schema["oneOf"].as_array() {
        let variants: String =
            variants.iter().map(|object| format!("\n  | {}", object_type(name, object, "    "))).collect();
        format!("\n{comment}export type {name} ={variants};\n")
    } else {
        format!("\n{comment}export type {name} = {};\n", union_members(schema).join(" | "))
    }
}

fn object_type(name: &str, schema: &Value, indent: &str) -> String {
    let mut text = "{\n".to_owned();
    for (key, property) in members(&schema["properties"]) {
        let mut types = union_members(property);
        types.retain(|member| member != "null");
        if types.is_empty() {
            continue;
        }
        if OPEN_ENUMS.contains(&(name, key)) {
            types.push("(string & {})".to_owned());
        }
        let is_required = items(&schema["required"]).any(|required| required == key);
        let optional = if is_required || ESSENTIAL_KEYS.contains(&(name, key)) { "" } else { "?" };
        text += &doc_comment(property, &format!("{indent}  "));
        text += &format!("{indent}  {key}{optional}: {};\n", types.join(" | "));
    }
    text + indent + "}"
}

/// The distinct types whose union a schema stands for.
fn union_members(schema: &Value) -> Vec<String> {
    if schema["$comment"] == ALTERNATIVE {
        return Vec::new();
    }
    let mut types: Vec<String> = Vec::new();
    if let Some(reference) = schema["$ref"].as_str() {
        types.push(reference.trim_start_matches("#/$defs/").to_owned());
    }
    types.extend(items(&schema["enum"]).map(Value::to_string));
    types.extend(items(&schema["anyOf"]).flat_map(union_members));
    for name in items(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str) {
        types.push(match name {
            "array" => array_type(schema),
            "string" | "number" | "boolean" | "null" => name.to_owned(),
            _ => panic!("there is no TypeScript for the type of {schema}"),
        });
    }
    assert!(!types.is_empty(), "there is no TypeScript for {schema}");
    let mut distinct = Vec::new();
    for member in types {
        if !distinct.contains(&member) {
            distinct.push(member);
        }
    }
    distinct
}

fn array_type(schema: &Value) -> String {
    let types = union_members(&schema["items"]);
    let item = types.join(" | ");
    if schema["minItems"] == 2 && schema["maxItems"] == 2 {
        format!("[{item}, {item}]")
    } else if types.len() > 1 {
        format!("({item})[]")
    } else {
        format!("{item}[]")
    }
}

fn doc_comment(schema: &Value, indent: &str) -> String {
    let Some(description) = schema["description"].as_str() else { return String::new() };
    match schema.get("default") {
        Some(default) => format!("{indent}/** {description} @default {default} */\n"),
        None => format!("{indent}/** {description} */\n"),
    }
}

fn members(object: &Value) -> impl Iterator<Item = (&str, &Value)> {
    object.as_object().into_iter().flatten().map(|(key, value)| (key.as_str(), value))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
