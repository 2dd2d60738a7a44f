//! Tables as people save them.

use crate::desk_with_table;
use crate::support::assert_says;

const CLEAN: &str = "x,y,z,volume\n0.25,0.5,0.4,0.02\n0.7,0.55,0.6,0.035\n";

#[test]
fn every_common_way_of_saving_gives_the_same_cells() {
    let utf16 = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>()
    };
    let texts = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "\t"),
        format!("# {}", CLEAN.replace(',', "  ")),
        format!(
            "Positions in x y z\n\n{}\n,,,\n",
            CLEAN.replace("x,y,z,volume", " X , Y ,\"Z\",Volume")
        ),
        ",x,y,z,volume\n0,0.25,0.5,0.4,0.02\n1,0.7,0.55,0.6,0.035".into(),
        "x,y,z,volume\n\"0,25\",\"0,5\",\"0,4\",\"0,02\"\n\"0,7\",\"0,55\",\"0,6\",\"0,035\"\n"
            .into(),
    ];
    let encoded = [
        utf16(CLEAN),
        utf16(&format!("\u{feff}{CLEAN}")),
        [b"# in \xb5m\n", CLEAN.as_bytes()].concat(),
    ];
    let result = |table: Vec<u8>| {
        let desk = desk_with_table(table);
        (desk.run("scene.toml"), desk.text("out/cells/000000.csv"))
    };
    let expected = result(CLEAN.into());
    for table in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            result(table.clone()),
            expected,
            "{}",
            String::from_utf8_lossy(&table)
        );
    }
}

#[test]
fn a_bad_table_is_refused_with_its_place() {
    for (table, parts) in [
        (CLEAN.replace("0.035", "nan"), ["cells.csv:3:", "`volume`"]),
        (
            CLEAN.replace("0.7", "#N/A"),
            ["cells.csv:3:", "`x` cannot be"],
        ),
        (CLEAN.replace("0.035", "-1"), ["cells.csv:3:", "positive"]),
        (CLEAN.replace("0.035", "1e-6"), ["cells.csv:3:", "voxels"]),
        (CLEAN.replace(",0.02", ""), ["cells.csv:2:", "3 values"]),
        (CLEAN.replace("0.7", "70"), ["cells.csv:3:", "far outside"]),
        (CLEAN.replace("z,", "w,"), ["cells.csv:1:", "no column `z`"]),
        (CLEAN.replace("z,", "y,"), ["cells.csv:1:", "two columns"]),
        (
            "x;y;z;scale\n0.5;0.5;0.5;1,250\n".into(),
            ["cells.csv:2:", "thousands"],
        ),
        ("x,y,z\n".into(), ["cells.csv:1:", "no rows"]),
        (String::new(), ["cells.csv", "no column `x`"]),
    ] {
        assert_says(
            &desk_with_table(table).expect(2, "check scene.toml").1,
            &parts,
        );
    }
}

#[test]
fn a_misspelled_column_earns_a_warning() {
    let warnings = desk_with_table(CLEAN.replace("volume", "volum")).run("scene.toml");
    assert_says(&warnings, &["not used: volum", "did you mean `volume`"]);
}

#[test]
fn a_frame_can_start_another_run() {
    let first = desk_with_table(CLEAN);
    first.run("scene.toml --steps 5");
    let second = desk_with_table(first.text("out/cells/000001.csv"));
    assert_eq!(second.run("scene.toml"), "");
    assert_says(
        &second.run("scene.toml --set population.cells.hardness=5"),
        &["`hardness` is not used"],
    );
    for column in ["x", "y", "z", "target_volume", "scale"] {
        assert_eq!(
            second.last_cells().column(column),
            first.last_cells().column(column)
        );
    }
}

#[test]
fn a_parameter_keeps_a_name_that_a_newer_column_has() {
    let desk = crate::desk_with_table("x,y,z\n0.51,0.52,0.53\n");
    let parameters = "--set population.cells.parameters={pressure=2,tether=3}";
    let force = "--set population.cells.force=['pressure*tether',0,0]";
    assert_eq!(desk.run(&format!("scene.toml {parameters} {force}")), "");
    let cells = desk.last_cells();
    assert_eq!([cells.last("pressure"), cells.last("vx")], [2.0, 6.0]);
}

#[test]
fn a_tables_seeds_go_before_its_positions() {
    let desk = crate::desk_with_table("x,y,z,seed_x,seed_y,seed_z\n0.5,0.5,0.5,0.26,0.73,0.41\n");
    assert_eq!(desk.run("scene.toml"), "");
    assert_eq!(
        desk.last_cells().vectors("seed_"),
        [[0.26, 0.73, 0.41].into()]
    );
}
