//! `morula upgrade` keeps a scene's meaning and its text.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use morula::{Overrides, Scene};
use toml_edit::{DocumentMut, Item};

use crate::support::{Desk, assert_says, data};

/// Each value of the resolved scene, by its path.
fn resolved(path: &Path) -> BTreeMap<String, String> {
    fn gather(item: &Item, path: &str, values: &mut BTreeMap<String, String>) {
        if let Some(table) = item.as_table_like() {
            for (key, inner) in table.iter() {
                gather(inner, &format!("{path}/{key}"), values);
            }
        } else if let Some(tables) = item.as_array_of_tables() {
            for index in 0..tables.len() {
                gather(&item[index], &format!("{path}/{index}"), values);
            }
        } else {
            values.insert(path.into(), item.to_string().trim().into());
        }
    }

    let scene = Scene::load(path, &Overrides::default().seed(1)).unwrap();
    let document: DocumentMut = morula::internals::resolved(&scene).parse().unwrap();
    let mut values = BTreeMap::new();
    gather(document.as_item(), "", &mut values);
    values
}

/// Upgrades a scene on the desk, checks that it resolves as before, and returns the new text.
#[track_caller]
fn upgrade(desk: &Desk, name: &str) -> String {
    let (text, _) = desk.expect(0, &format!("upgrade {name}"));
    desk.put("upgraded.toml", &text);
    let mut expected = resolved(&desk.path(name));
    assert_eq!(expected.insert("/format".into(), "2".into()).unwrap(), "1");
    expected.insert("/time/relaxation".into(), "1.0".into());
    assert_eq!(resolved(&desk.path("upgraded.toml")), expected, "{name}");

    let comments = |text: &str| -> Vec<String> {
        let comments = text.lines().filter_map(|line| line.split_once('#'));
        comments.map(|(_, comment)| comment.into()).collect()
    };
    assert_eq!(comments(&text), comments(&desk.text(name)), "{name}");
    text
}

/// Upgrades each scene of format 1 in a folder of the test data, and returns their number.
fn upgrade_all(folder: &str) -> usize {
    let desk = Desk::new();
    let mut scenes = Vec::new();
    for entry in fs::read_dir(data(folder)).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_file() {
            desk.put(&name, fs::read(entry.path()).unwrap());
        }
        if name.ends_with(".toml") && !desk.text(&name).lines().any(|line| line == "format = 2") {
            scenes.push(name);
        }
    }
    for name in &scenes {
        upgrade(&desk, name);
    }
    scenes.len()
}

#[test]
fn every_scene_of_the_first_release_keeps_its_values() {
    assert_eq!(upgrade_all("scenes-0.1.0"), 39);
}

#[test]
fn every_scene_of_a_fault_keeps_its_values() {
    assert!(upgrade_all("faults") >= 7);
}

#[test]
fn only_the_format_and_the_old_defaults_are_added() {
    let desk = Desk::new();
    desk.put(
        "old.toml",
        r#"# A tumor.
model = "centers"  # points
time = { accuracy = 0.1, end = 2 }

# The only type.
[[population]]
name = "tumor"
count = 4  # few
"#,
    );
    let expected = r#"# A tumor.
format = 2
model = "centers"  # points
time = { accuracy = 0.1, end = 2, max_dt = inf }

[force]
stiffness = 5.7

# The only type.
[[population]]
name = "tumor"
count = 4  # few
placement = { spacing = 1.0 }
"#;
    assert_eq!(upgrade(&desk, "old.toml"), expected);
    assert_eq!(desk.expect(0, "upgrade upgraded.toml").0, expected);
}

#[test]
fn an_upgraded_scene_writes_the_same_results() {
    let desk = Desk::new();
    desk.put("cells.csv", "x,y,radius\n0,0,1.2\n3,0,0.9\n");
    for scene in [
        "model = 'hoops'\ntime.dt = 1e-4\ntime.steps = 300\n\
         population = [{ name = 'a', file = 'cells.csv', diffusion = 1 }]",
        "format = 1  # old\nmodel = 'centers'\ntime = { dt = 0.01, end = 1 }\n\
         force = { law = 'generalized-spring', rest_length = 1.2 }\n\
         interface.a.b = { law = 'piecewise-polynomial', stiffness = 9 }\n\
         interface.b.b.rest_length = 1.1\n\
         [[population]]\nname = 'a'\ncount = 5\ncycle_time = 0.5\n\
         [[population]]\nname = 'b'\ncount = 3\nplacement.center = [2.5, 0, 0]",
        "model = 'flock'\ndomain.size = [9, 9]\ntime = { dt = 0.5, steps = 9 }\n\
         alignment.neighbors = 'nearest'\npopulation = [{ name = 'a', count = 20 }]",
    ] {
        upgrade(desk.put("old.toml", scene), "old.toml");
        let [old, new] = ["old.toml", "upgraded.toml"].map(|name| {
            desk.run(&format!("{name} --seed 1 --set output.formats=[]"));
            desk.files("out/cells")
        });
        assert!(old.len() > 1 && old == new, "{scene}");
    }
}

#[test]
fn a_bad_scene_is_refused_at_its_line_and_nothing_is_printed() {
    let desk = Desk::new();
    let start = "model = 'centers'\ntime = { dt = 0.1, end = 1 }\n";
    for (more, says) in [
        ("population = [", ["bad.toml:3", "not valid TOML"]),
        (
            "population = [{ name = 'a', cuont = 1 }]",
            ["bad.toml:3", "did you mean `count`"],
        ),
        ("format = 3", ["bad.toml:3", "newer morula"]),
    ] {
        let (printed, message) = desk
            .put("bad.toml", format!("{start}{more}"))
            .expect(2, "upgrade bad.toml");
        assert_eq!(printed, "");
        assert_says(&message, &says);
    }
    assert_says(
        &desk.expect(2, "upgrade absent.toml").1,
        &["cannot read absent.toml"],
    );
}
