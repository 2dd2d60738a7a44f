//! Cells that move and turn of their own accord.

use glam::DVec3;

use crate::support::{assert_close, keys};
use crate::{desk, desk_with_table};

#[test]
fn a_cell_drifts_across_a_periodic_edge_and_its_displacement_counts_on() {
    let desk = desk_with_table("x,y\n0.9,0.5\n");
    let cell = keys("mobility=0 speed=3 axis=[0,1] force=[4,0]");
    desk.run(&format!(
        "scene.toml --steps 300 --set domain={{grid=[128,128],periodic=[true,false]}} {cell}"
    ));
    assert!(desk.last_cells().vectors("")[0].distance(DVec3::new(0.1, 1.0, 0.0)) < 1e-9);
    assert_close(
        desk.metrics().last("mean_squared_displacement"),
        1.2 * 1.2 + 0.5 * 0.5,
        1e-9,
    );
}

#[test]
fn a_cell_heads_for_its_goal_unless_it_is_fixed() {
    for (is_fixed, end) in [
        (false, DVec3::new(0.36, 0.38, 0.5)),
        (true, DVec3::new(0.3, 0.3, 0.5)),
    ] {
        let desk = desk_with_table("x,y,z\n0.3,0.3,0.5\n");
        desk.run(&format!(
            "scene.toml --steps 50 {}",
            keys(&format!(
                "mobility=0 speed=2 goal=[0.6,0.7,0.5] fixed={is_fixed}"
            ))
        ));
        assert!(desk.last_cells().vectors("")[0].distance(end) < 1e-9);
    }
}

/// With no mobility the cells do not feel each other, and the tessellation need not be solved.
#[test]
fn free_active_particles_spread_as_theory_says() {
    for (grid, dimension) in [("[200,200]", 2.0), ("[48,48,48]", 3.0)] {
        let desk = desk();
        let cells = keys(
            "count=2000 volume_fraction=0.6 mobility=0 speed=0.5 rotational_diffusion=20 axis=\"random\"",
        );
        desk.run(&format!(
            "scene.toml --steps 150 --set solver.max_passes=1 --set domain={{grid={grid},periodic=true}} {cells}"
        ));
        let rate: f64 = 20.0 * (dimension - 1.0);
        let time: f64 = 0.15;
        let expected = 2.0 * 0.25 / (rate * rate) * (rate * time + (-rate * time).exp_m1());
        assert_close(
            desk.metrics().last("mean_squared_displacement"),
            expected,
            0.04,
        );
        assert!(
            desk.metrics().last("polar_order") < 0.06
                && desk.metrics().last("nematic_order") < 0.06
        );
    }
}

#[test]
fn opposed_axes_have_nematic_but_no_polar_order() {
    let desk =
        desk_with_table("x,y,z,axis_x,axis_y,axis_z\n0.3,0.3,0.3,1,2,2\n0.7,0.7,0.7,-1,-2,-2\n");
    desk.run("scene.toml");
    assert_close(desk.metrics().last("nematic_order"), 1.0, 1e-12);
    assert_eq!(desk.metrics().last("polar_order"), 0.0);
}

#[test]
fn a_cell_takes_the_shape_that_the_walls_give_it_and_keeps_its_heading() {
    let desk = desk_with_table("x,y\n0.5,0.2\n");
    let cell = keys("volume=0.4 shape=ellipsoid follow=shape axis=[-1,2]");
    desk.run(&format!(
        "scene.toml --steps 1 --set domain={{size=[1,0.4],grid=200}} {cell}"
    ));
    assert_close(desk.last_cells().last("aspect"), 2.5, 1e-3);
    assert_close(desk.last_cells().last("axis_x"), -1.0, 1e-9);
}

#[test]
fn a_buoyant_cell_floats_where_its_lift_carries_its_weight() {
    let desk = desk_with_table("x,y\n0.5,0.2\n");
    desk.run(&format!(
        "scene.toml --steps 400 --set domain.grid=[64,64] {}",
        keys("radius=0.1 mobility=0 force=[0,-2] buoyancy={level=0.6,lift=8}")
    ));
    assert_close(desk.last_cells().last("y"), 0.65, 1e-4);
}
