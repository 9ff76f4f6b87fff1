//! A timestamp for every key, stored by ranges. With one non-zero value it is a set of keys.

use crate::model::{Direction, Edge, Span, Ts};
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};

/// What a step takes in the map beyond its key's heap.
const STEP_BYTES: usize = 64;

/// Every key starts at zero. Merging may overestimate a mark, but never loses one.
#[derive(Clone, Default)]
pub struct RangeMarks {
    /// Each mark holds from its edge to the next. Neighbours differ, and the last is zero.
    steps: BTreeMap<Edge, Ts>,
    bytes: usize,
}

impl RangeMarks {
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub fn get(&self, key: &[u8]) -> Ts {
        if self.is_empty() { 0 } else { self.at(&Edge::Before(key.into())) }
    }

    /// How far a scan gets from `edge` over marks from 1 to `most`, if it gets anywhere, and the largest of them.
    pub fn reach(&self, edge: &Edge, direction: Direction, most: Ts) -> Option<(Edge, Ts)> {
        let is_passable = |mark: &Ts| (1..=most).contains(mark);
        let (mut reached, mut largest) = (None, 0);
        match direction {
            Direction::Forward => {
                let mut mark = self.at(edge);
                for (end, &next) in self.steps.range((Excluded(edge), Unbounded)) {
                    if !is_passable(&mark) {
                        break;
                    }
                    (reached, largest, mark) = (Some(end), largest.max(mark), next);
                }
            }
            Direction::Backward => {
                for (start, &mark) in self.steps.range(..edge).rev().take_while(|(_, mark)| is_passable(mark))
                {
                    (reached, largest) = (Some(start), largest.max(mark));
                }
            }
        }
        reached.map(|edge| (edge.clone(), largest))
    }

    fn at(&self, edge: &Edge) -> Ts {
        self.steps.range(..=edge).next_back().map_or(0, |(_, &mark)| mark)
    }

    /// The marks that occur in a span that is not empty.
    pub fn within(&self, span: &Span) -> impl Iterator<Item = Ts> {
        let inside = self.steps.range((Excluded(&span.start), Excluded(&span.end)));
        [self.at(&span.start)].into_iter().chain(inside.map(|(_, &mark)| mark))
    }

    /// The ranges with a mark above zero, in order.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        let pairs = self.steps.iter().zip(self.steps.keys().skip(1));
        pairs
            .filter(|&((_, &mark), _)| mark > 0)
            .map(|((start, _), end)| Span { start: start.clone(), end: end.clone() })
    }

    /// Raises the marks in `span` to at least `ts`.
    pub fn raise(&mut self, span: &Span, ts: Ts) {
        if span.is_empty() || self.extend(span, ts) {
            return;
        }
        self.update(span, |mark| mark.max(ts));
    }

    /// Sets the key's mark to zero.
    pub fn clear(&mut self, key: &[u8]) {
        if self.get(key) > 0 {
            self.update(&Span::key(&key.into()), |_| 0);
        }
    }

    fn update(&mut self, span: &Span, change: impl Fn(Ts) -> Ts) {
        let mut previous = self.steps.range(..&span.start).next_back().map_or(0, |(_, &mark)| mark);
        let mut steps = smallvec::SmallVec::<[_; 4]>::new();
        steps.push((span.start.clone(), change(self.at(&span.start))));
        let inside = self.steps.range((Excluded(&span.start), Excluded(&span.end)));
        steps.extend(inside.map(|(edge, &mark)| (edge.clone(), change(mark))));
        steps.push((span.end.clone(), self.at(&span.end)));

        let old =
            self.steps.extract_if((Included(span.start.clone()), Included(span.end.clone())), |_, _| true);
        self.bytes -= old.map(|(edge, _)| size(&edge)).sum::<usize>();
        for (edge, mark) in steps {
            self.push(&mut previous, edge, mark);
        }
    }

    /// The usual stride of a scan, which only moves the end of its mark. Returns whether this was one.
    fn extend(&mut self, span: &Span, ts: Ts) -> bool {
        let mut last = self.steps.range(..=&span.end).rev();
        let (Some((edge, &beyond)), Some((_, &mark))) = (last.next(), last.next()) else { return false };
        let is_stride = *edge == span.start && mark == ts && beyond < ts;
        if is_stride {
            self.steps.remove(&span.start);
            self.steps.insert(span.end.clone(), beyond);
            self.bytes = self.bytes + size(&span.end) - size(&span.start);
        }
        is_stride
    }

    fn push(&mut self, previous: &mut Ts, edge: Edge, mark: Ts) {
        if std::mem::replace(previous, mark) != mark {
            self.bytes += size(&edge);
            self.steps.insert(edge, mark);
        }
    }

    fn rebuild(&mut self, steps: impl IntoIterator<Item = (Edge, Ts)>) {
        self.bytes = 0;
        let mut previous = 0;
        steps.into_iter().for_each(|(edge, mark)| self.push(&mut previous, edge, mark));
    }

    /// Forgets the marks up to `ts`.
    pub fn forget_through(&mut self, ts: Ts) {
        let steps = std::mem::take(&mut self.steps);
        self.rebuild(steps.into_iter().map(|(edge, mark)| (edge, if mark > ts { mark } else { 0 })));
    }

    /// If it is larger than `limit`, merges neighbouring ranges until it is about half that.
    pub fn coarsen(&mut self, limit: usize) {
        if self.bytes <= limit {
            return;
        }
        while self.bytes > limit / 2 && self.steps.len() >= 4 {
            let steps: Vec<_> = std::mem::take(&mut self.steps).into_iter().collect();
            let (groups, rest) = steps.as_chunks();
            // The fourth stays, so a set loses every other gap and not all of them.
            let merged =
                groups.iter().flat_map(|[a, b, c, d]| [(a.0.clone(), a.1.max(b.1).max(c.1)), d.clone()]);
            self.rebuild(merged.chain(rest.iter().cloned()));
        }
    }
}

fn size(edge: &Edge) -> usize {
    STEP_BYTES + edge.heap_size()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Bytes;

    #[test]
    fn strides_leave_the_same_marks_as_one_span() {
        // Of lengths on both sides of what is held inline.
        let edge = |byte: u8| Edge::After(vec![byte; byte.into()][..].into());
        let span = |start, end| Span { start: edge(start), end: edge(end) };
        let mut whole = RangeMarks::default();
        [(5, 8, 3), (12, 15, 9), (20, 22, 5)]
            .iter()
            .for_each(|&(start, end, ts)| whole.raise(&span(start, end), ts));
        let mut strided = whole.clone();
        whole.raise(&span(0, 30), 5);
        (0..30).for_each(|start| strided.raise(&span(start, start + 1), 5));
        assert_eq!((strided.steps, strided.bytes), (whole.steps, whole.bytes));
    }

    #[test]
    fn agrees_with_an_array_and_never_loses_a_mark() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (mut marks, mut model) = (RangeMarks::default(), [0; 64]);
            let key = |byte: usize| Bytes::from(&[byte as u8][..]);
            for _ in 0..30 {
                let (low, ts) = (rng.u8(..64), rng.u64(1..20));
                let (low, high) = ([low], [low + rng.u8(..6)]);
                let mut bound = |key| [Included(key), Included(key), Excluded(key)][rng.usize(..3)];
                let (start, end) = (bound(&low[..]), bound(&high[..]));
                let span = Span::between(start, if high[0] > 63 { Unbounded } else { end });
                marks.raise(&span, ts);
                for (byte, mark) in model.iter_mut().enumerate() {
                    *mark = if span.contains(&key(byte)) { ts.max(*mark) } else { *mark };
                    assert_eq!(marks.get(&key(byte)), *mark, "seed {seed}, key {byte}");
                    assert_eq!(marks.spans().any(|span| span.contains(&key(byte))), *mark > 0, "seed {seed}");
                }
            }
            marks.forget_through(5);
            marks.coarsen(8 * STEP_BYTES);
            assert!(marks.steps.len() <= 8 && marks.bytes() == marks.steps.len() * STEP_BYTES, "seed {seed}");
            for (byte, &mark) in model.iter().enumerate().filter(|(_, mark)| **mark > 5) {
                assert!(marks.get(&key(byte)) >= mark, "seed {seed}, key {byte}");
            }
        }
    }
}
