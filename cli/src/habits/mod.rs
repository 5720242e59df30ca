//! Rewrites the options of x264, x265 and FFmpeg as ours, before the arguments are parsed.
//!
//! A command line that is right as it stands keeps its meaning.

mod table;
#[cfg(test)]
mod tests;

use std::ffi::OsString;

use clap::Command;
use table::Habit;

/// A command line in our own words.
#[derive(Debug, Default)]
pub struct Rewritten {
    pub words: Vec<OsString>,
    /// Each option of ours that stands for another, with what was typed.
    renamed: Vec<(String, String)>,
    /// About an option that is ours, and means something else elsewhere.
    hints: Vec<&'static str>,
}

impl Rewritten {
    /// Adds to a complaint about the words what the user needs to connect it with what was typed.
    pub fn explain(&self, complaint: String) -> String {
        let is_named = |ours: &str| [' ', '\''].iter().any(|end| complaint.contains(&format!("{ours}{end}")));
        let renamed = self.renamed.iter().filter(|(ours, _)| is_named(ours));
        let renamed = renamed.map(|(ours, typed)| format!("{typed} stands for {ours}"));
        let notes: Vec<_> = renamed.chain(self.hints.iter().map(|&hint| hint.into())).collect();
        [complaint].into_iter().chain(notes).collect::<Vec<_>>().join("; ")
    }
}

/// `words` start with the program's name. The error points from an option that we lack to the nearest of ours.
pub fn rewrite(main: &Command, words: Vec<OsString>) -> Result<Rewritten, String> {
    let (command, start) = match words.get(1).and_then(|word| main.find_subcommand(word)) {
        None => (main, 1),
        Some(command) if command.get_name() == "pack" => (command, 2),
        Some(_) => return Ok(Rewritten { words, ..Rewritten::default() }),
    };
    let mut rest = words.into_iter();
    let result = Rewritten { words: rest.by_ref().take(start).collect(), ..Rewritten::default() };
    let mut rewriter = Rewriter { command, rest, result, switches: Vec::new(), x265: X265::default() };
    while let Some(word) = rewriter.rest.next().filter(|word| word != "--") {
        rewriter.take(word)?;
    }
    Ok(rewriter.finish())
}

/// The options of x264 and x265 that change what others mean.
#[derive(Default)]
struct X265 {
    intra_refresh: bool,
    input_res: bool,
    input_csp: Option<String>,
    input_depth: Option<String>,
}

struct Rewriter<'a> {
    command: &'a Command,
    rest: std::vec::IntoIter<OsString>,
    result: Rewritten,
    /// Several habits may stand for one switch, which may be given only once.
    switches: Vec<String>,
    x265: X265,
}

impl Rewriter<'_> {
    fn take(&mut self, word: OsString) -> Result<(), String> {
        let Some(text) = word.to_str().filter(|text| text.len() > 1 && text.starts_with('-')) else {
            self.result.words.push(word);
            return Ok(());
        };
        let (flag, attached) = text.split_once('=').map_or((text, None), |(flag, value)| (flag, Some(value)));
        let (name, is_long) = (flag.trim_start_matches('-').replace('_', "-"), flag.starts_with("--"));
        self.note_false_friend(flag, attached);
        self.x265.intra_refresh |= name == "intra-refresh";
        self.x265.input_res |= name == "input-res";
        match (name.as_str(), table::find(&name)) {
            // Our own -o, with the name of the file attached.
            _ if flag.starts_with("-o") || flag.starts_with("-qo") => {
                self.keep(word.clone(), ["-o", "-qo"].contains(&text))
            }
            ("pix-fmt", _) if !is_long => {
                return Err(hint(
                    flag,
                    "use --output-depth 8 or 10 for the stream, which is 4:2:0, or --pix-fmt for raw input",
                ));
            }
            ("i" | "input", _) => {
                let input = self.value(flag, attached)?;
                self.result.words.push(input);
            }
            ("input-csp", _) => self.x265.input_csp = Some(self.text(flag, attached)?),
            ("input-depth", _) => self.x265.input_depth = Some(self.text(flag, attached)?),
            (_, Some(habit)) => self.follow(habit, flag, attached)?,
            (_, None) => match self.takes_value(&name).filter(|_| is_long || name != "stats") {
                Some(takes_value) => {
                    let ours = format!("--{name}{}", &text[flag.len()..]);
                    self.keep(ours.into(), takes_value && attached.is_none());
                }
                None => self.keep(word.clone(), false),
            },
        }
        Ok(())
    }

    fn follow(&mut self, habit: Habit, flag: &str, attached: Option<&str>) -> Result<(), String> {
        let ours = match habit {
            Habit::Hint(text) => return Err(hint(flag, text)),
            Habit::Implied => Vec::new(),
            Habit::Switch(word) => {
                // FFmpeg gives such a switch a value.
                let is_bit = |word: &OsString| word == "0" || word == "1";
                let has_value = !flag.starts_with("--") && self.rest.as_slice().first().is_some_and(is_bit);
                let is_on = (attached.is_none() && !has_value)
                    || !["0", "false"].contains(&&*self.text(flag, attached)?);
                self.x265.intra_refresh &= is_on || word != "--gdr";
                is_on.then(|| word.to_owned()).into_iter().collect()
            }
            Habit::Renamed(name) => vec![format!("--{name}={}", self.text(flag, attached)?)],
            Habit::Translated(translate, text) => {
                let value = self.text(flag, attached)?;
                translate(&value).ok_or_else(|| hint(&format!("{flag} {value}"), text))?
            }
        };
        for word in ours {
            let option = word.split('=').next().unwrap_or_default().to_owned();
            if self.takes_value(&option[2..]).is_none() {
                return Err(format!(
                    "{flag} stands for {option}, which this command does not have (see --help)"
                ));
            }
            if option == word {
                self.switches.push(word);
            } else {
                self.result.words.push(word.into());
            }
            if option != flag {
                self.result.renamed.push((option, flag.into()));
            }
        }
        Ok(())
    }

    /// Some of our options take a number elsewhere, and none here.
    fn note_false_friend(&mut self, flag: &str, attached: Option<&str>) {
        let value = attached.or_else(|| self.rest.as_slice().first()?.to_str());
        if value.is_some_and(|value| value.parse::<u32>().is_ok()) {
            self.result.hints.extend(match flag {
                "-q" => Some("-q is --quiet, and the quantiser is --qp"),
                "--hash" => Some("--hash takes no value"),
                "--slices" | "-slices" => Some("for N slices, use --tiles 1xN --slices tile"),
                _ => None,
            });
        }
    }

    /// None if the command has no such long option.
    fn takes_value(&self, name: &str) -> Option<bool> {
        let argument = self.command.get_arguments().find(|argument| argument.get_long() == Some(name))?;
        Some(argument.get_action().takes_values())
    }

    /// Passes a word on, with the next if that is its value.
    fn keep(&mut self, word: OsString, has_value: bool) {
        self.result.words.push(word);
        self.result.words.extend(self.rest.by_ref().take(usize::from(has_value)));
    }

    fn value(&mut self, flag: &str, attached: Option<&str>) -> Result<OsString, String> {
        let value = attached.map(OsString::from).or_else(|| self.rest.next());
        value.ok_or_else(|| format!("a value is required for '{flag}' (see --help)"))
    }

    fn text(&mut self, flag: &str, attached: Option<&str>) -> Result<String, String> {
        self.value(flag, attached)?.into_string().map_err(|_| format!("the value of '{flag}' is not UTF-8"))
    }

    fn has(&self, option: &str) -> bool {
        let option_of = |word: &OsString| word.to_string_lossy().split('=').next() == Some(option);
        self.result.words.iter().any(option_of)
    }

    fn finish(mut self) -> Rewritten {
        for switch in std::mem::take(&mut self.switches) {
            let is_given = self.has(&switch) || (switch == "--quiet" && self.has("-q"));
            if !is_given {
                self.result.words.push(switch.into());
            }
        }
        // With intra refresh, their key-frame interval is the period of the refresh.
        if self.x265.intra_refresh && !self.has("--gdr-period") {
            for word in &mut self.result.words {
                let period = word.to_str().and_then(|text| text.strip_prefix("--keyint="));
                if let Some(period) = period.filter(|period| period.parse() != Ok(u32::MAX)) {
                    *word = format!("--gdr-period={period}").into();
                }
            }
        }
        let pixel_format = self.pixel_format().filter(|_| !self.has("--pix-fmt"));
        self.result.words.extend(pixel_format.map(|name| format!("--pix-fmt={name}").into()));
        if self.rest.len() > 0 {
            self.result.words.extend([OsString::from("--")].into_iter().chain(self.rest));
        }
        self.result
    }

    /// Their raw input is 8-bit 4:2:0 unless they are told otherwise, and y4m describes itself.
    fn pixel_format(&self) -> Option<String> {
        let X265 { input_res, input_csp, input_depth, .. } = &self.x265;
        let is_y4m = |pair: &[OsString]| {
            pair[0] != "--recon"
                && pair[1].to_str().is_some_and(|word| word.ends_with(".y4m") && !word.starts_with('-'))
        };
        let is_described = *input_res || input_csp.is_some() || input_depth.is_some();
        let planes = match input_csp.as_deref().unwrap_or("i420") {
            "i400" => "gray".to_owned(),
            name => name.strip_prefix('i').map_or(name.into(), |digits| format!("yuv{digits}p")),
        };
        let depth = input_depth.as_deref().unwrap_or_default();
        (is_described && !self.result.words.windows(2).any(is_y4m)).then(|| planes + depth)
    }
}

fn hint(typed: &str, text: &str) -> String {
    format!("there is no {typed}: {text} (see --help)")
}
