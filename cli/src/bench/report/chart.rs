//! Charts as SVG.

use maud::{Markup, PreEscaped, html};

use super::axis::{Axis, Spacing};

/// The colours, and the rules for what a chart draws.
pub const STYLE: &str = include_str!("chart.css");

const SIZE: [f64; 2] = [520.0, 330.0];
/// The edges of the plot.
const LEFT: f64 = 60.0;
const RIGHT: f64 = SIZE[0] - 14.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = SIZE[1] - 46.0;
/// As many as the style sheet has.
const COLOURS: usize = 7;
/// Outlines around the origin, so that encoders differ by more than colour.
const SHAPES: [&str; 5] = [
    "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "M-3.7-3.7h7.4v7.4h-7.4z",
    "M0-5l5 9h-10z",
    "M0-5.2l5.2 5.2l-5.2 5.2l-5.2-5.2z",
    "M0 5l5-9h-10z",
];
/// A longer line is drawn without a marker at each point.
const MOST_MARKERS: usize = 40;

/// One encoder's line.
pub struct Series {
    /// Its place among the encoders, which picks its colour and shape.
    pub encoder: usize,
    pub label: String,
    pub points: Vec<[f64; 2]>,
}

pub struct Chart {
    pub caption: String,
    /// The title and spacing across, then up.
    pub axes: [(String, Spacing); 2],
    pub series: Vec<Series>,
}

impl Chart {
    /// For a page, with caption and legend; nothing, if there are no points.
    pub fn figure(self) -> Markup {
        let chart = self.visible();
        let shown = || chart.series.iter().filter(|series| !series.points.is_empty());
        html! {
            @if shown().count() > 0 {
                figure {
                    figcaption { (chart.caption) }
                    svg viewBox=(view_box()) role="img" aria-label=(chart.caption) { (chart.plot()) }
                    p.legend { @for series in shown() { span { (key(series.encoder)) (series.label) } } }
                }
            }
        }
    }

    /// As a file of its own.
    pub fn document(self) -> Markup {
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox=(view_box()) width=(1.5 * SIZE[0]) {
                title { (self.caption) }
                style { (PreEscaped(STYLE)) }
                rect.paper width=(SIZE[0]) height=(SIZE[1]) {}
                (self.visible().plot())
            }
        }
    }

    fn visible(mut self) -> Self {
        for series in &mut self.series {
            series
                .points
                .retain(|point| point.iter().zip(&self.axes).all(|(&value, axis)| axis.1.shows(value)));
        }
        self
    }

    fn plot(&self) -> Markup {
        let points = self.series.iter().flat_map(|series| &series.points);
        let [across, up] =
            [0, 1].map(|way| Axis::around(points.clone().map(|point| point[way]), self.axes[way].1));
        let x = |value| format!("{:.1}", LEFT + (RIGHT - LEFT) * across.share(value));
        let y = |value| format!("{:.1}", BOTTOM - (BOTTOM - TOP) * up.share(value));
        let place = |point: &[f64; 2]| format!("{},{}", x(point[0]), y(point[1]));
        let [across_title, up_title] = [&self.axes[0].0, &self.axes[1].0];
        html! {
            @for (value, text) in across.marks() {
                line.grid x1=(x(value)) x2=(x(value)) y1=(TOP) y2=(BOTTOM) {}
                text x=(x(value)) y=(BOTTOM + 17.0) text-anchor="middle" { (text) }
            }
            @for (value, text) in up.marks() {
                line.grid x1=(LEFT) x2=(RIGHT) y1=(y(value)) y2=(y(value)) {}
                text x=(LEFT - 7.0) y=(y(value)) dy="4" text-anchor="end" { (text) }
            }
            path.frame d={ "M" (LEFT) " " (TOP) "V" (BOTTOM) "H" (RIGHT) } {}
            text x=((LEFT + RIGHT) / 2.0) y=(SIZE[1] - 8.0) text-anchor="middle" { (across_title) }
            text transform="rotate(-90)" x=(-(TOP + BOTTOM) / 2.0) y="14" text-anchor="middle" { (up_title) }
            @for series in &self.series {
                g class=(colour(series.encoder)) {
                    title { (series.label) }
                    polyline points=(series.points.iter().map(place).collect::<Vec<_>>().join(" ")) {}
                    @for point in series.points.iter().filter(|_| series.points.len() <= MOST_MARKERS) {
                        path d=(shape(series.encoder)) transform={ "translate(" (place(point)) ")" } {
                            title {
                                (series.label)
                                (format!("\n{across_title}: {:.2}\n{up_title}: {:.2}", point[0], point[1]))
                            }
                        }
                    }
                    @if let [only] = series.points[..] {
                        @let (gap, anchor) = if across.share(only[0]) > 0.75 { (-9, "end") } else { (9, "start") };
                        text x=(x(only[0])) y=(y(only[1])) dx=(gap) dy="4" text-anchor=(anchor) { (series.label) }
                    }
                }
            }
        }
    }
}

fn view_box() -> String {
    format!("0 0 {} {}", SIZE[0], SIZE[1])
}

/// An encoder's marker, to stand before its label.
pub fn key(encoder: usize) -> Markup {
    html! { svg class={ "key " (colour(encoder)) } viewBox="-6 -6 12 12" aria-hidden="true" { path d=(shape(encoder)) {} } }
}

fn colour(encoder: usize) -> String {
    format!("c{}", encoder % COLOURS)
}

fn shape(encoder: usize) -> &'static str {
    SHAPES[encoder % SHAPES.len()]
}
