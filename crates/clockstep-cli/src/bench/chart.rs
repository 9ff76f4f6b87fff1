//! The results as one HTML page. It holds only our own names and numbers, so nothing needs escaping.
//!
//! Two dozen lines in one plot cannot be told apart, so each protocol gets a small plot with its
//! modifiers, on shared axes, over the others in grey.

use super::measure::{Measurement, Setup};
use super::report::{self, COUNTS_NOTE};
use crate::render::{self, text::grouped};
use std::io::{self, Write};

const COLOURS: [&str; 4] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"];
const LEFT: f64 = 58.0;
const RIGHT: f64 = 266.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 140.0;

const STYLE: &str = ".plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(270px,1fr));gap:1em}
figcaption{min-height:3em;font-size:13px}figcaption span{white-space:nowrap;font-weight:600;margin-right:.5em}
svg text{font-size:11px;fill:#555}polyline{fill:none}";

/// One protocol's results, by rising skew.
struct Line<'a> {
    name: String,
    points: Vec<&'a Measurement>,
}

impl Line<'_> {
    fn without_modifier(&self) -> &str {
        self.name.split('+').next().unwrap_or_default()
    }
}

struct Axes {
    value: fn(&Measurement) -> f64,
    top: f64,
    skews: Vec<f64>,
}

impl Axes {
    fn x(&self, skew: f64) -> f64 {
        let (low, high) = (self.skews[0], self.skews[self.skews.len() - 1]);
        LEFT + (RIGHT - LEFT) * if high > low { (skew - low) / (high - low) } else { 0.5 }
    }

    fn y(&self, value: f64) -> f64 {
        BOTTOM - (BOTTOM - TOP) * value / self.top
    }

    fn position(&self, point: &Measurement) -> (f64, f64) {
        (self.x(point.skew), self.y((self.value)(point)))
    }

    fn grid(&self) -> String {
        let rows = [0.0, self.top / 2.0, self.top].map(|value| {
            let (y, label) = (self.y(value), grouped(value));
            format!(r##"<path d="M{LEFT} {y}H{RIGHT}" stroke="#ccc"/><text x="{}" y="{y}" dy="4" text-anchor="end">{label}</text>"##, LEFT - 6.0)
        });
        let columns = self.skews.iter().map(|&skew| {
            format!(r#"<text x="{:.1}" y="156" text-anchor="middle">{skew}</text>"#, self.x(skew))
        });
        let title = format!(r#"<text x="{}" y="171" text-anchor="middle">skew</text>"#, LEFT.midpoint(RIGHT));
        rows.concat() + &String::from_iter(columns) + &title
    }

    fn polyline(&self, line: &Line, colour: &str, width: u8) -> String {
        let points =
            line.points.iter().map(|point| self.position(point)).map(|(x, y)| format!("{x:.1},{y:.1} "));
        format!(
            r#"<polyline points="{}" stroke="{colour}" stroke-width="{width}"/>"#,
            String::from_iter(points)
        )
    }

    fn dots(&self, line: &Line, colour: &str) -> String {
        String::from_iter(line.points.iter().map(|point| {
            let ((x, y), value) = (self.position(point), (self.value)(point));
            let title = format!("{} at skew {}: {value:.1}", line.name, point.skew);
            format!(
                r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{colour}"><title>{title}</title></circle>"#
            )
        }))
    }
}

/// The next of 2, 4, 6, 8, 10, 20 and so on, so that half of it is round too.
fn round_up(value: f64) -> f64 {
    let step = 2.0 * 10f64.powf(value.max(1.0).log10().floor());
    (value / step).ceil().max(1.0) * step
}

fn plots(
    lines: &[Line],
    title: &str,
    value: fn(&Measurement) -> f64,
    out: &mut impl Write,
) -> io::Result<()> {
    let highest = lines.iter().flat_map(|line| &line.points).map(|point| value(point)).fold(0.0, f64::max);
    let axes = Axes {
        value,
        top: round_up(highest),
        skews: lines[0].points.iter().map(|point| point.skew).collect(),
    };
    let others = String::from_iter(lines.iter().map(|line| axes.polyline(line, "#e2e2e2", 1)));
    writeln!(out, r#"<h2>{title}</h2><div class="plots">"#)?;
    for group in lines.chunk_by(|a, b| a.without_modifier() == b.without_modifier()) {
        let (mut legend, mut drawn) = (String::new(), String::new());
        for (line, colour) in group.iter().zip(COLOURS.iter().cycle()) {
            let name =
                if legend.is_empty() { &line.name[..] } else { &line.name[line.without_modifier().len()..] };
            legend += &format!(r#"<span style="color:{colour}">● {name}</span> "#);
            drawn += &(axes.polyline(line, colour, 2) + &axes.dots(line, colour));
        }
        let label = format!("{title} against skew under {}", group[0].without_modifier());
        let svg = format!(
            r#"<svg viewBox="0 0 280 176" role="img" aria-label="{label}">{}{others}{drawn}</svg>"#,
            axes.grid()
        );
        writeln!(out, "<figure><figcaption>{legend}</figcaption>{svg}</figure>")?;
    }
    writeln!(out, "</div>")
}

pub fn page(setup: &Setup, results: &[Measurement], out: &mut impl Write) -> io::Result<()> {
    let line = |protocol| Line {
        name: format!("{protocol}"),
        points: results.iter().filter(|result| result.protocol == protocol).collect(),
    };
    let lines = Vec::from_iter(clockstep::Protocol::all().map(line).filter(|line| !line.points.is_empty()));
    let title = format!("Protocols against contention: {}", setup.workload);
    let skew =
        "The higher the skew, the more transactions want the same rows. Grey lines are the other protocols.";
    render::page::write(&title, STYLE, out, |out| {
        writeln!(out, "<p>{}. {}<br>{skew}</p>", setup.describe(), report::verdict(results))?;
        plots(&lines, "Commits a second", |result| result.per_second, out)?;
        plots(
            &lines,
            "Aborts per 100 commits",
            |result| 100.0 * result.per_commit(result.total_aborts()),
            out,
        )?;
        writeln!(out, "<h2>All figures</h2><p>{COUNTS_NOTE}</p>")?;
        report::figures(lines.iter().flat_map(|line| line.points.iter().copied())).html(out)
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_axis_ends_on_a_round_number_at_or_above_its_data() {
        assert_eq!([0.0, 2.0, 9.5, 31.0, 250_000.0].map(super::round_up), [2.0, 2.0, 10.0, 40.0, 400_000.0]);
    }
}
