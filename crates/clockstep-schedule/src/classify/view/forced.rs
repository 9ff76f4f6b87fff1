//! Precedences that every view-equivalent order has. There are only linearly many.

use super::Requirement;
use super::problem::{Item, Problem, Sight};
use crate::classify::digraph;
use std::collections::HashMap;

/// Edges, each with the sights that force it.
#[derive(Default)]
struct Forced<'a> {
    edges: Vec<(usize, usize)>,
    causes: Vec<[Option<&'a Sight>; 2]>,
}

/// An order that follows the forced precedences, or the requirements that make them cyclic.
pub fn order(problem: &Problem) -> Result<Vec<usize>, Vec<Requirement>> {
    let mut forced = Forced::default();
    for (index, item) in problem.items.iter().enumerate() {
        forced.add_item(item, problem.nodes + index);
    }
    match digraph::order_or_cycle(problem.nodes + problem.items.len(), &forced.edges) {
        Ok(order) => Ok(order.into_iter().filter(|&node| node < problem.nodes).collect()),
        Err(cycle) => {
            let causes = cycle.into_iter().flat_map(|edge| forced.causes[edge]).flatten();
            Err(causes.map(|sight| sight.requirement.clone()).collect())
        }
    }
}

impl<'a> Forced<'a> {
    fn add(&mut self, from: Option<usize>, to: Option<usize>, causes: [Option<&'a Sight>; 2]) {
        if let Some(edge) = from.zip(to).filter(|(from, to)| from != to) {
            self.edges.push(edge);
            self.causes.push(causes);
        }
    }

    /// `hub` stands between the readers of the initial value and the writers, to save an edge a pair.
    fn add_item(&mut self, item: &'a Item, hub: usize) {
        let also_writes =
            |read: &Sight| read.reader.is_some_and(|node| item.writers.binary_search(&node).is_ok());
        // For each version, a transaction that reads it and then overwrites it.
        let updates: HashMap<_, _> =
            item.reads.iter().filter(|read| also_writes(read)).map(|read| (read.source, read)).collect();
        let end = &item.end;
        for read in &item.reads {
            self.add(read.source, read.reader, [Some(read), None]);
            if read.source.is_none() && !also_writes(read) {
                self.add(read.reader, Some(hub), [Some(read), None]);
            } else if let Some(&update) = updates.get(&read.source) {
                self.add(read.reader, update.reader, [Some(read), Some(update)]);
                if also_writes(read) {
                    self.add(update.reader, read.reader, [Some(read), Some(update)]);
                }
            }
            if read.source.is_some() && read.source != end.source {
                self.add(read.reader, end.source, [Some(read), Some(end)]);
            }
        }
        for writer in item.writers.iter().copied().map(Some) {
            self.add(Some(hub), writer, [None, None]);
            self.add(writer, end.source, [Some(end), None]);
            if let Some(&first) = updates.get(&None) {
                self.add(first.reader, writer, [Some(first), None]);
            }
        }
    }
}
