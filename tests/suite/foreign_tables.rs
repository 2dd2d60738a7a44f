//! The tables of other programs load as they are.

use glam::DVec3;

use crate::support::{Desk, assert_close, assert_says};

const SCENE: &str = r#"format = 2
model = "centers"
seed = 1
domain = { dimension = 2, unit = "um" }
time.steps = 0
force.rest_length = 15
output.formats = []

[[population]]
name = "tumor"
file = "cells.csv"
"#;

/// Where each of [`TABLES`] has its cells.
const PLACES: [[f64; 2]; 3] = [[0.0, 0.0], [16.5, 0.0], [0.0, 12.0]];

/// A table as each program writes it.
const TABLES: [(&str, &str); 10] = [
    ("PhysiCell 1", "0,0,0,0\n16.5,0,0,0\n0,12,0,0\n"),
    (
        "PhysiCell 2",
        "x,y,z,cell type,volume,custom:marker\n0,0,0,tumor\n5,5,0,immune,2494\n16.5,0,0,tumor,,s\n0,12,0,tumor\n",
    ),
    (
        "TrackMate",
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n\
         Label,Spot ID,Track ID,X,Y,Z,T,Frame\nLabel,Spot ID,Track ID,X,Y,Z,T,Frame\n\
         ,,,(micron),(micron),(micron),(sec),\nID1,1,0,0,0,0,0,0\nID2,2,,16.5,0,0,0,0\nID3,3,1,0,12,0,0,0\n",
    ),
    (
        "Imaris",
        " \nPosition\n ==================== \nPosition X,Position Y,Position Z,Unit,Category,Collection,Time,ID,\n\
         0.000,0.000,0.500,um,Spot,Position,1,0,\n16.500,0.000,0.500,um,Spot,Position,1,1,\n\
         0.000,12.000,0.500,um,Spot,Position,1,2,\n",
    ),
    (
        "CellProfiler",
        "ImageNumber,ObjectNumber,AreaShape_Center_X,AreaShape_Center_Y,Location_Center_X,Location_Center_Y\n\
         1,1,0,0,0,0\n1,2,16,0,16.5,0\n1,3,0,12,0,12\n",
    ),
    (
        "Fiji",
        " \tLabel\tArea\tX\tY\tXM\tYM\n1\ta.tif\t170\t0\t0\t1\t1\n2\ta.tif\t180\t16.5\t0\t1\t1\n3\ta.tif\t175\t0\t12\t1\t1\n\
         4\tMean\t175\t5.5\t4\t1\t1\n5\tSD\t5\t9\t7\t0\t0\n6\tMin\t170\t0\t0\t1\t1\n7\tMax\t180\t16.5\t12\t1\t1\n",
    ),
    (
        "regionprops",
        ",label,area,centroid-0,centroid-1\n0,1,170,0,0\n1,2,180,0,16.5\n2,3,175,12,0\n",
    ),
    ("units", "x;y\nµm;µm\n0;0\n16,5;0\n0;12\n"),
    (
        "typed by hand",
        "note,x,y,type\n-,-,-,-\n5\" dish,0,0,Tumor\n\"one \"\"odd\"\"\ncell\",16.5,0,tumor.\n,0,12,tumor\n,7,7,immune\n",
    ),
    (
        "a frame of ours",
        "id,type,parent,x,y\n1,tumor,0,0,0\n2,immune,0,9,9\n3,tumor,0,16.5,0\n4,tumor,0,0,12\n",
    ),
];

fn with_table(table: &str, keys: &str) -> Desk {
    let desk = Desk::new();
    desk.put("scene.toml", format!("{SCENE}{keys}\n"));
    desk.put("cells.csv", table);
    desk
}

#[track_caller]
fn assert_has_places(desk: &Desk, case: &str) {
    let places = PLACES.map(|[x, y]| DVec3::new(x, y, 0.0));
    assert_eq!(desk.last_cells().vectors(""), places, "{case}");
}

#[test]
fn each_programs_table_gives_its_cells_however_it_is_saved() {
    for (program, table) in TABLES {
        let for_windows = format!("\u{feff}{}", table.replace('\n', "\r\n"));
        let in_german = table
            .replace(',', ";")
            .replace("16.5", "16,5")
            .replace(".000", "")
            .replace("0.5", "0,5");
        let mut forms = vec![table, &for_windows];
        if !table.contains(';') {
            forms.push(&in_german);
        }
        for form in forms {
            let desk = with_table(form, "");
            desk.run("scene.toml");
            assert_has_places(&desk, &format!("{program}:\n{form}"));
            // The run's own copy gives the same.
            desk.expect(0, "resume out");
            assert_has_places(&desk, program);
        }
    }
}

#[test]
fn closing_rows_of_statistics_are_no_cells() {
    let summarized = [
        "id,x,y\n1,0,0\n2,16.5,0\n3,0,12\nTotal,16.5,12\n",
        "x,y,note\n0,0,a\n16.5,0,b\n0,12,c\n\n16.5,12,SUM:\n5.5,4,Average\n",
        "x;y\n0;0\n16,5;0\n0;12\nSumme;12\n",
    ];
    for table in summarized {
        let desk = with_table(table, "");
        assert_says(&desk.run("scene.toml"), &["statistics of the others"]);
        assert_has_places(&desk, table);
    }
    // Such a word may also be what several cells are called.
    for table in [
        "level,x,y\nlow,0,0\nmax,16.5,0\nmax,0,12\n",
        "level,x,y\nmax,0,0\nlow,16.5,0\nmax,0,12\n",
    ] {
        let desk = with_table(table, "");
        desk.run("scene.toml");
        assert_has_places(&desk, table);
    }
}

#[test]
fn a_table_of_several_times_asks_which() {
    let table = "frame,track,x,y\n0,0,1,1\n0,1,20,1\n3,0,0,0\n3,1,16.5,0\n3,2,0,12\n";
    let (_, message) = with_table(table, "").expect(2, "check scene.toml");
    assert_says(&message, &["2 times", "where = \"frame == 0\""]);
    let desk = with_table(table, "where = 'frame == 3'");
    assert_eq!(desk.run("scene.toml"), "");
    assert_has_places(&desk, "where");
    let (_, message) = with_table(table, "where = 'frame == 9'").expect(2, "check scene.toml");
    assert_says(&message, &["no row", "`where`"]);
}

#[test]
fn columns_are_named_or_computed() {
    let table = "Pos A,Row px,state\n0,0,live\n16.5,0,live\n7,7,dead\n0,24,live\n";
    let keys = "columns = { x = 'Pos A', y = 'row_px / 2' }\nwhere = \"state == 'live'\"";
    let desk = with_table(table, keys);
    assert_eq!(desk.run("scene.toml"), "");
    assert_has_places(&desk, "columns");
    let (_, message) = with_table(table, "").expect(2, "check scene.toml");
    assert_says(&message, &["no column `x`", "columns = {"]);

    let (_, trackmate) = TABLES[2];
    let desk = with_table(
        trackmate,
        "columns = { x = '2 * position_x', y = 'POSITION_Y' }\nwhere = 'track_id < 5'",
    );
    desk.run("scene.toml");
    assert_eq!(desk.last_cells().column("y"), [0.0, 12.0]);
    let desk = with_table(
        "x,y,type\n0,0,tumor\n16.5,0,stem\n7,7,dead\n0,12,tumor\n",
        "where = \"type != 'dead'\"",
    );
    desk.run("scene.toml");
    assert_has_places(&desk, "types by `where`");
}

#[test]
fn an_area_is_a_flat_cells_size_and_earns_no_far_hint() {
    let table = "x,y,%Area,Area,Angle\n20,20,100,170,10\n40,20,100,180,20\n";
    let desk = Desk::new();
    let scene = SCENE
        .replace("centers", "laguerre")
        .replace("force.rest_length = 15\n", "");
    desk.put(
        "scene.toml",
        scene.replace("dimension = 2", "size = [60, 40]"),
    );
    desk.put("cells.csv", table);
    let warnings = desk.run("scene.toml");
    assert!(
        warnings.contains("angle") && !warnings.contains("`age`"),
        "{warnings}"
    );
    assert_close(desk.last_cells().last("volume"), 180.0, 0.01);
}

#[test]
fn what_had_to_be_assumed_is_said() {
    let cases = [
        ("0,0,0,0\n16,0,0,0\n", "no header"),
        (
            "x,y,type\n0,0,tumour\n16,0,immune\n",
            "did you mean to name the population `tumour`",
        ),
        (
            "x,y,type\n0,0,tumor\n16,0,tumr\n",
            "no population is named `tumr`",
        ),
        ("Label,X,Y\na.tif:1,0,0\nb.tif:1,16,0\n", "several images"),
        ("x (mm),y (mm)\n0,0\n16,0\n", "unit is `mm`"),
    ];
    for (table, warning) in cases {
        assert_says(&with_table(table, "").run("scene.toml"), &[warning]);
    }
}

#[test]
fn a_table_that_the_first_release_stored_keeps_all_its_rows_and_sizes() {
    let scene = "model = 'laguerre'\nseed = 1\ndomain.grid = [64, 64]\ntime = { dt = 0.001, steps = 0 }\n\
        output.formats = []\n[[population]]\nname = 'tumor'\nvolume = 0.04\nfile = 'inputs/1-tumor.csv'\n";
    let tables = [
        "x,y,type\n0.25,0.5,tumor\n0.75,0.5,immune\n",
        "x,y,frame\n0.25,0.5,0\n0.75,0.5,1\n",
        "id,x,y\n1,0.25,0.5\nTotal,0.75,0.5\n",
        "x,y,area\n0.25,0.5,0.02\n0.75,0.5,0.02\n",
        "x,y,volume (um^2)\n0.25,0.5,0.02\n0.75,0.5,0.02\n",
    ];
    for table in tables {
        let desk = Desk::new();
        std::fs::create_dir(desk.path("inputs")).unwrap();
        desk.put("scene.toml", scene);
        desk.put("inputs/1-tumor.csv", table);
        desk.expect(0, "run scene.toml --backend cpu --out first");
        // The folder that is made from such a scene must say so too.
        desk.run("first/scene.toml");
        let cells = desk.last_cells();
        let volumes = cells.column("volume");
        assert_eq!(volumes.len(), 2, "{table}");
        assert_close(volumes[1], 0.04, 0.001);
    }
}
