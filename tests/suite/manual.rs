//! The manual's scenes and commands are those of the product.

use std::fs;
use std::path::Path;

use crate::support::{Desk, assert_says};

fn page(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap()
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[test]
fn every_whole_scene_is_valid() {
    let desk = Desk::new();
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let pages = fs::read_dir(docs)
        .unwrap()
        .flatten()
        .filter_map(|entry| fs::read_to_string(entry.path()).ok());
    let all = pages.chain([page("README.md")]).collect::<String>();
    let scenes: Vec<_> = blocks(&all, "toml")
        .into_iter()
        .filter(|block| block.contains("model = "))
        .collect();
    for scene in &scenes {
        assert_eq!(
            desk.put("scene.toml", scene)
                .expect(0, "check scene.toml")
                .1,
            "",
            "{scene}"
        );
    }
    assert!(scenes.len() >= 6);
}

/// In order, in one folder, with the runs cut short.
#[test]
fn the_commands_of_the_readme_and_the_tutorial_work() {
    for name in ["README.md", "docs/tutorial.md"] {
        let desk = Desk::new();
        let text = page(name);
        if let Some(scene) = blocks(&text, "toml").first() {
            desk.put("sorting.toml", scene);
        }
        let script = blocks(&text, "sh")
            .concat()
            .replace("\\\n", " ")
            .replace('\'', "");
        let lines: Vec<_> = script
            .lines()
            .filter_map(|line| line.split(" #").next()?.strip_prefix("morula "))
            .collect();
        for line in &lines {
            let (line, file) = line
                .split_once(" > ")
                .map_or((*line, None), |(line, file)| (line, Some(file.trim())));
            let line = match line.split(' ').next() {
                Some("run" | "sweep") => format!("{line} --steps 2"),
                Some("resume") => format!("resume {} --steps 3", line.split(' ').nth(1).unwrap()),
                Some("import") => line.replace("000010", "000000"),
                _ => line.into(),
            };
            let printed = desk.expect(0, &line).0;
            if let Some(file) = file {
                desk.put(file, printed);
            }
        }
        assert!(lines.len() > 3);
    }
}

#[test]
fn every_command_has_an_example_and_completes() {
    let desk = Desk::new();
    let help = desk.expect(0, "--help").0;
    let completions = desk.expect(0, "completions bash").0;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = listed.filter(|command| *command != "help").collect();
    for command in &commands {
        let help = desk.expect(0, &format!("{command} --help")).0;
        assert_says(
            help.split_once("Example").unwrap().1,
            &[&format!("morula {command}")],
        );
        assert_says(&completions, &[command]);
        assert_says(&page("docs/commands.md"), &[&format!("`morula {command}")]);
    }
    assert_eq!(commands.len(), 12);
}

#[test]
fn the_tutorial_on_biology_builds_its_scene() {
    let text = page("docs/tutorial-biology.md");
    let [sheet, signals, picture, division, measures] = blocks(&text, "toml")[..] else {
        panic!("the page has other blocks than it had");
    };
    let sheet = sheet.replace("[output]\n", &format!("[output]\n{picture}"));
    let scene = [&sheet, signals, division, measures].concat();
    let desk = Desk::new();
    let described = desk
        .put("notch.toml", &scene)
        .expect(0, "check notch.toml")
        .0;
    assert_says(&described, &[blocks(&text, "text")[0].trim()]);
    desk.expect(0, "run notch.toml --steps 5 --out built");
    desk.expect(0, "run delta-notch --steps 5 --out built-in");
    assert_eq!(desk.files("built/cells"), desk.files("built-in/cells"));

    let centers = scene
        .replace("laguerre", "centers")
        .replace("tension = 10.0", "");
    desk.put("notch-centers.toml", centers);
    assert_eq!(desk.run("notch-centers.toml --steps 5"), "");
}
