//! Small scenes of Laguerre cells in format 2, which leave what they can to the defaults.

use crate::support::{Desk, assert_close, assert_says};

/// A desk with `scene.toml`: these populations, for so long in a box of 50 by 30.
fn desk_with(end: f64, populations: &str) -> Desk {
    let desk = Desk::new();
    let scene = format!(
        "format = 2\nmodel = 'laguerre'\nseed = 1\ndomain.size = [50, 30]\ntime.end = {end}\n\
         output.formats = []\npopulation = [{populations}]"
    );
    desk.put("scene.toml", scene);
    desk
}

fn default_steps(populations: &str) -> f64 {
    let desk = desk_with(0.2, populations);
    desk.run("scene.toml --set time.method=euler");
    desk.metrics().last("step")
}

#[test]
fn the_fixed_step_suits_cells_that_come_later() {
    for cells in [
        "speed = 40",
        "force = [0, 40]",
        "diffusion = 10",
        "hardness = 10, exponent = 4",
    ] {
        let at_once = default_steps(&format!("{{ name = 'a', count = 1, radius = 3, {cells} }}"));
        let from_a_source = default_steps(&format!(
            "{{ name = 'a', count = 0, radius = 3, source = {{ rate = 10, count = 2 }}, {cells} }}"
        ));
        let by_a_change = default_steps(&format!(
            "{{ name = 'a', count = 1, radius = 3, becomes.b = 5 }}, \
             {{ name = 'b', count = 0, {cells} }}"
        ));
        assert!(at_once > 10.0, "{cells}");
        assert_eq!([from_a_source, by_a_change], [at_once; 2], "{cells}");
    }
}

#[test]
fn a_floor_that_cells_wet_comes_to_carry_just_their_weight() {
    let cells = "{ name = 'a', file = 'a.csv', radius = 5, tension = 5, force = [0, -1] }";
    let desk = desk_with(30.0, cells);
    desk.put("a.csv", "x,y\n20,2\n20,12\n");
    assert_eq!(desk.run("scene.toml --backend cpu"), "");
    assert_close(desk.metrics().last("wall_force_y_min"), 2.0, 0.05);
}

#[test]
fn costs_of_different_units_get_a_warning() {
    let warnings = |second: &str| {
        let cells = format!(
            "{{ name = 'a', count = 1, radius = 3, tension = 5 }}, \
             {{ name = 'b', count = 1, radius = 3, {second} }}"
        );
        desk_with(1.0, &cells).expect(0, "check scene.toml").1
    };
    assert_says(&warnings("speed = 1"), &["`hardness`", "units"]);
    assert_eq!(warnings("tension = 1"), "");
    assert_eq!(warnings("scale = 1"), "");
}

#[test]
fn a_column_that_is_a_parameter_is_no_tether() {
    let cells = "{ name = 'a', file = 'a.csv', radius = 5, parameters.tether = 0 }";
    let desk = desk_with(0.2, cells);
    // No tether is negative.
    desk.put("a.csv", "x,y,tether\n20,12,-1\n");
    assert_eq!(desk.run("scene.toml --backend cpu"), "");
}
