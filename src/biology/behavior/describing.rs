//! A scene's names and rules in plain words, for `morula check`.

use super::{Behavior, Rule};
use crate::cells::{Catalog, Event};

impl Behavior {
    /// A line for the names that formulas can use, one for each diffusing field and each rule, and one for the condition that ends the run.
    pub fn describe(&self, catalog: &Catalog) -> Vec<String> {
        let mut lines = vec![format!("names: {}", self.names.join(", "))];
        lines.extend(self.fields.iter().map(crate::fields::describe));
        lines.extend(self.rules.iter().map(|rule| rule.in_words(catalog)));
        lines.extend(
            self.metrics
                .stop_text()
                .map(|text| format!("the run stops when {text}")),
        );
        lines
    }
}

impl Rule {
    fn in_words(&self, catalog: &Catalog) -> String {
        let name = |kind: usize| format!("`{}`", catalog.kinds[kind].name);
        let time = match (self.at, &self.rate) {
            (Some(time), _) => format!("at time {time}"),
            (None, Some(rate)) => format!("by chance, at the rate {}", rate.text),
            (None, None) => "at every update".into(),
        };
        let mut subject = "each cell".to_owned();
        if self.kinds.contains(&false) {
            let kinds = (0..self.kinds.len()).filter(|&kind| self.kinds[kind]);
            subject += &format!(" of {}", kinds.map(name).collect::<Vec<_>>().join(" or "));
        }
        if let Some(when) = &self.when {
            subject += &format!(" in which {}", when.text);
        }
        let mut deeds: Vec<String> = Vec::new();
        deeds.extend(
            self.becomes
                .map(|kind| format!("becomes {}", name(kind.into()))),
        );
        deeds.extend(
            self.assignments
                .iter()
                .map(|set| format!("sets {} to {}", set.name, set.value.text)),
        );
        deeds.extend(self.event.map(|event| {
            if event == Event::Death {
                "dies"
            } else {
                "divides"
            }
            .into()
        }));
        format!("{}: {time}, {subject} {}", self.title, deeds.join(", and "))
    }
}
