//! Help and completions.

use crate::Place;

#[test]
fn the_help_of_every_command_has_an_example_of_it() {
    let place = Place::new();
    let help = place.run("--help").ok();
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands = Vec::from_iter(listed.map_while(|line| line.split_whitespace().next()));
    assert!(commands.len() > 15 && help.contains("Exit codes:"), "{help}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = place.run(&format!("{command} --help")).ok();
        assert!(help.split_once("Example").unwrap().1.contains(&format!("clockstep {command}")), "{help}");
    }
}

#[test]
fn a_refused_argument_is_quoted_without_its_controls() {
    Place::new().run("get db t k --as-of a\u{9b}\u{202e}").fails(2, r"'a\u{9b}\u{202e}'");
}

#[test]
fn completions_know_the_flags() {
    let place = Place::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(place.run(&format!("completions {shell}")).ok().contains("keep-history"));
    }
    place.run("completions csh").fails(2, "possible values");
}
