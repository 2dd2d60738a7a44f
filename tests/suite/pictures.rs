//! What the pictures show.

use crate::desk_with_table;

#[test]
fn the_cut_shows_a_core_that_the_whole_hides() {
    let desk = desk_with_table("x,y,z,scale,volume\n0.5,0.5,0.5,10,0.2\n");
    let core = "[[population]]\nname = \"orange\"\ncount = 1\nvolume = 0.04\nscale = 100\nplacement = { kind = \"ball\", radius = 0 }";
    desk.put("scene.toml", desk.text("scene.toml") + core);
    desk.run(r#"scene.toml --set output.formats=["png"] --set output.picture.height=200"#);
    let picture = image::open(desk.path("out/images/000000.png"))
        .unwrap()
        .into_rgb8();
    assert_eq!(picture.dimensions(), (400, 200));
    let is_orange = |x, y| picture[(x, y)][0] > picture[(x, y)][2].saturating_add(80);
    let is_blue = |x, y| picture[(x, y)][2] > picture[(x, y)][0].saturating_add(40);
    let orange_pixels = |left: u32| {
        (0..200 * 200)
            .filter(|pixel| is_orange(left + pixel % 200, pixel / 200))
            .count() as f64
    };
    assert!(is_blue(100, 100) && is_blue(300, 30) && picture[(2, 2)].0 == [255; 3]);
    assert_eq!(orange_pixels(0), 0.0);

    // A disc of the core's radius, foreshortened by the camera's elevation and by the turn of the cut.
    let radius = 94.0 * (0.04_f64 / 0.24).cbrt();
    let expected = std::f64::consts::PI
        * radius
        * radius
        * 20_f64.to_radians().cos()
        * 25_f64.to_radians().cos();
    crate::support::assert_close(orange_pixels(200), expected, 0.04);
}

#[test]
fn a_flat_domain_is_drawn_whole_with_y_up() {
    let desk = desk_with_table("x,y\n0.25,0.35\n");
    desk.run(r#"scene.toml --set domain={size=[1,0.5],grid=128} --set output.formats=["png"] --set output.picture.height=400"#);
    let picture = image::open(desk.path("out/images/000000.png"))
        .unwrap()
        .into_rgb8();
    assert_eq!(picture.dimensions(), (400, 200));
    let blue: Vec<_> = picture
        .enumerate_pixels()
        .filter(|(_, _, color)| color[2] > color[0].saturating_add(10))
        .collect();
    crate::support::assert_close(blue.len() as f64, 0.02 * 400.0 * 400.0, 0.05);
    crate::support::assert_close(
        blue.iter().map(|(_, y, _)| f64::from(*y)).sum::<f64>() / blue.len() as f64,
        59.5,
        0.01,
    );
}

#[test]
fn cells_can_be_colored_by_a_column() {
    let desk = desk_with_table("x,y,volume\n0.2,0.5,0.02\n0.5,0.5,0.03\n0.8,0.5,0.06\n");
    let flags = "scene.toml --set domain.grid=[99,99] --set output.formats=['png'] --set output.picture.height=400";
    desk.run(&format!(
        "{flags} --set output.picture.color=target_volume --set output.picture.range=[0.03,0.05]"
    ));
    let picture = image::open(desk.path("out/images/000000.png"))
        .unwrap()
        .into_rgb8();
    let [below, low, high] = [80, 200, 320].map(|x| picture[(x, 200)].0);
    assert!(
        below == low
            && low[2] > low[1]
            && high[1] > high[2].saturating_add(100)
            && picture.height() > 400
    );
    let refusal = desk
        .expect(
            2,
            &format!("check {flags} --set output.picture.color=nieghbors"),
        )
        .1;
    crate::support::assert_says(&refusal, &["did you mean `neighbors`"]);
}

#[test]
fn a_picture_needs_none_of_the_faces_that_only_a_file_of_surfaces_has() {
    let desk = crate::support::Desk::new();
    let small = "sorting-internalization";
    // This has enough faces for those to be left out that cells hide, and gaps to look into.
    let large = "ellipsoids --set population.cells.count=800";
    for (scene, azimuth, elevation) in [
        (small, -65, 20),
        (small, 115, -40),
        (large, -65, 20),
        (large, 0, 0),
    ] {
        let [alone, with_all_faces] = ["'png'", "'png','vtp'"].map(|formats| {
            desk.run(&format!(
                "{scene} --steps 0 --set output.formats=[{formats}] \
                 --set output.picture={{height=400,azimuth={azimuth},elevation={elevation}}}"
            ));
            image::open(desk.path("out/images/000000.png"))
                .unwrap()
                .into_rgb8()
        });
        // Vertices at the rim of what is meshed have fewer neighbors, which moves an outline by a sample here and there.
        let values = alone.iter().zip(with_all_faces.iter());
        let changed = values.filter(|(a, b)| a.abs_diff(**b) > 60).count();
        assert!(changed < alone.len() / 2000, "{changed} values differ");
    }
}
