//! Who may do what. A [`Grant`] goes with every request and socket, and whatever finds a dataset or a session asks it first.

use coverplot_protocol::spec::Spec;
use glob::Pattern;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// What may be done. Each scope includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// Plot, query, export and follow sessions.
    Read,
    /// Also append rows and change sessions.
    Write,
    /// Also set retention, delete, and read the metrics.
    Admin,
}

impl Scope {
    fn name(self) -> &'static str {
        match self {
            Scope::Read => "read",
            Scope::Write => "write",
            Scope::Admin => "admin",
        }
    }
}

/// A refusal by a grant. It is the same whether or not what was asked for exists.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Denied(String);

/// What the sender of a request is allowed.
#[derive(Clone, Debug)]
pub struct Grant {
    /// What may be done.
    pub scope: Scope,
    /// The names of the datasets that it may be done to.
    pub datasets: Vec<Pattern>,
    /// The names of the sessions that it may be done to.
    pub sessions: Vec<Pattern>,
    /// When the grant ends, in epoch seconds.
    pub expires: Option<u64>,
}

impl Grant {
    /// Allows everything. It is the grant of anyone on a server without a secret, and of the server itself.
    pub fn all() -> Grant {
        let any = Vec::from_iter(Pattern::new("*"));
        Grant { scope: Scope::Admin, datasets: any.clone(), sessions: any, expires: None }
    }

    /// Whether the grant covers a dataset.
    pub fn sees_dataset(&self, name: &str) -> bool {
        self.datasets.iter().any(|pattern| pattern.matches(name))
    }

    /// Whether the grant covers a session.
    pub fn sees_session(&self, name: &str) -> bool {
        self.sessions.iter().any(|pattern| pattern.matches(name))
    }

    pub(crate) fn sees_every_dataset(&self) -> bool {
        self.datasets.iter().any(|pattern| pattern.as_str() == "*")
    }

    /// Checks that the grant has a scope.
    pub fn needs(&self, scope: Scope) -> Result<(), Denied> {
        if self.scope < scope {
            return Err(Denied(format!(
                "this needs a token of scope {}, and this one's is {}",
                scope.name(),
                self.scope.name()
            )));
        }
        Ok(())
    }

    /// Checks that the grant has a scope and covers a dataset.
    pub fn dataset(&self, scope: Scope, name: &str) -> Result<(), Denied> {
        self.needs(scope)?;
        if !self.sees_dataset(name) {
            return Err(Denied(format!("the token does not cover the dataset `{name:.200}`")));
        }
        Ok(())
    }

    /// Checks that the grant has a scope and covers a session.
    pub fn session(&self, scope: Scope, name: &str) -> Result<(), Denied> {
        self.needs(scope)?;
        if !self.sees_session(name) {
            return Err(Denied(format!("the token does not cover the session `{name:.200}`")));
        }
        Ok(())
    }

    /// Checks every dataset that a spec names, whether or not a layer inherits it.
    pub fn spec(&self, spec: &Value) -> Result<(), Denied> {
        for part in spec["layers"].as_array().into_iter().flatten().chain([spec]) {
            if let Some(name) = part["dataset"].as_str() {
                self.dataset(Scope::Read, name)?;
            }
        }
        Ok(())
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
