//! Who may do what. A [`Grant`] goes with every request and socket, and whatever finds a dataset or a session asks it first.

mod token;

use coverplot_protocol::spec::Spec;
use glob::Pattern;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) use self::token::{Secret, TokenError};

/// Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scope {
    /// Plot, query, export and follow sessions
    Read,
    /// Also append rows and change sessions
    Write,
    /// Also set retention, delete, and read the metrics
    Admin,
}

/// It is the same whether or not what was asked for exists.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Denied(String);

#[derive(Clone, Debug)]
pub(crate) struct Grant {
    pub(crate) scope: Scope,
    pub(crate) datasets: Vec<Pattern>,
    pub(crate) sessions: Vec<Pattern>,
    /// In epoch seconds.
    pub(crate) expires: Option<u64>,
}

impl Grant {
    /// That of anyone on a server without a secret, and of the server itself.
    pub(crate) fn all() -> Grant {
        let any = Vec::from_iter(Pattern::new("*"));
        Grant { scope: Scope::Admin, datasets: any.clone(), sessions: any, expires: None }
    }

    pub(crate) fn sees_dataset(&self, name: &str) -> bool {
        self.datasets.iter().any(|pattern| pattern.matches(name))
    }

    pub(crate) fn sees_session(&self, name: &str) -> bool {
        self.sessions.iter().any(|pattern| pattern.matches(name))
    }

    pub(crate) fn sees_every_dataset(&self) -> bool {
        self.datasets.iter().any(|pattern| pattern.as_str() == "*")
    }

    pub(crate) fn needs(&self, scope: Scope) -> Result<(), Denied> {
        let name = |scope: Scope| format!("{scope:?}").to_lowercase();
        let refusal =
            || Denied(format!("this needs a token of scope {}, and this one's is {}", name(scope), name(self.scope)));
        (self.scope >= scope).then_some(()).ok_or_else(refusal)
    }

    pub(crate) fn dataset(&self, scope: Scope, name: &str) -> Result<(), Denied> {
        self.needs(scope)?;
        self.sees_dataset(name)
            .then_some(())
            .ok_or_else(|| Denied(format!("the token does not cover the dataset `{name:.200}`")))
    }

    pub(crate) fn session(&self, scope: Scope, name: &str) -> Result<(), Denied> {
        self.needs(scope)?;
        self.sees_session(name)
            .then_some(())
            .ok_or_else(|| Denied(format!("the token does not cover the session `{name:.200}`")))
    }

    /// Every dataset that a spec names, whether or not a layer inherits it.
    pub(crate) fn spec(&self, spec: &Value) -> Result<(), Denied> {
        let mut parts = spec["layers"].as_array().into_iter().flatten().chain([spec]);
        parts.try_for_each(|part| part["dataset"].as_str().map_or(Ok(()), |name| self.dataset(Scope::Read, name)))
    }

    pub(crate) fn layers(&self, spec: &Spec) -> Result<(), Denied> {
        spec.layers.iter().try_for_each(|layer| self.dataset(Scope::Read, &layer.dataset))
    }
}

impl Denied {
    pub(crate) fn hidden_plot(id: &str) -> Denied {
        Denied(format!("the token does not cover the plot `{id}`"))
    }
}
