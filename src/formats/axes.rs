//! What the axes of an image stand for, and which volume of it the user's flags choose.

use std::ops::Range;

use super::pixels::{Result, checked};
use crate::error::listed;

/// An array's last axis is taken for channels if it is no longer than red, green, blue and alpha.
const MAX_TRAILING_CHANNELS: usize = 4;
/// The most voxels along a side of a volume, which is what a grid may have.
const MAX_SIDE: usize = 4096;

/// What an axis stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The columns.
    X,
    /// The rows.
    Y,
    /// The position along z.
    Depth,
    /// The stain or color.
    Channel,
    /// The frame of a movie.
    Time,
}

const LETTERS: [(char, Role); 5] = [
    ('t', Role::Time),
    ('c', Role::Channel),
    ('z', Role::Depth),
    ('y', Role::Y),
    ('x', Role::X),
];

impl Role {
    /// The role that a letter such as `z` or `Z` stands for.
    pub fn of_letter(letter: char) -> Option<Self> {
        let is_it = |(own, _): &(char, Self)| own.eq_ignore_ascii_case(&letter);
        LETTERS.into_iter().find(is_it).map(|(_, role)| role)
    }

    /// The role that a name such as `z` or `time` stands for.
    pub fn of_name(name: &str) -> Option<Self> {
        match name.to_lowercase().as_str() {
            "time" => Some(Self::Time),
            "channel" => Some(Self::Channel),
            letter => Self::of_letter(letter.parse().ok()?),
        }
    }

    fn letter(self) -> char {
        let found = LETTERS.into_iter().find(|(_, role)| *role == self);
        found.map_or('?', |(letter, _)| letter)
    }
}

/// One axis of an image.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    /// `None` if the file does not say.
    pub role: Option<Role>,
    /// The number of indices along the axis.
    pub length: usize,
}

impl Axis {
    /// An axis whose role the file states.
    pub fn named(role: Role, length: usize) -> Self {
        let role = Some(role);
        Self { role, length }
    }

    /// An axis of which the file gives the length alone.
    pub fn unnamed(length: usize) -> Self {
        Self { role: None, length }
    }
}

/// Which volume to take, of several. The numbers count from 1.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    /// The name or the number of the image to take, if the file has several.
    pub dataset: Option<String>,
    /// The channel to take, if the image has several.
    pub channel: Option<usize>,
    /// The time to take, if the image has several.
    pub frame: Option<usize>,
    /// Whether to take all planes as depths, whatever the file calls them.
    pub is_stack: bool,
    /// A letter for each axis, such as `tzyx`, in place of what the file calls them.
    pub axes: Option<String>,
}

/// The part of an image that is one volume.
pub struct Selection {
    /// The role of each of the image's axes, from the slowest to the fastest.
    pub roles: Vec<Role>,
    /// The indices that are taken along each axis.
    pub ranges: Vec<Range<usize>>,
    /// The number of voxels along x, y and z.
    pub shape: [usize; 3],
    /// Whether an axis that nothing named was taken for the depth.
    pub is_depth_assumed: bool,
    /// Whether `--frame` was given for a stack that the file calls depths alone.
    pub lacks_time: bool,
}

impl Choice {
    /// Chooses a volume from an image with these axes, from the slowest to the fastest.
    pub fn select(&self, mut axes: Vec<Axis>) -> Result<Selection> {
        if axes.iter().any(|axis| axis.length == 0) {
            return Err("it has no pixels".into());
        }
        if let Some(letters) = &self.axes {
            rename(&mut axes, letters)?;
        }
        let is_last_assumed = find_rows_and_columns(&mut axes)?;
        let is_outer = |axis: &Axis| !matches!(axis.role, Some(Role::X | Role::Y));
        if self.is_stack {
            for axis in axes.iter_mut().filter(|axis| is_outer(axis)) {
                axis.role = Some(Role::Depth);
            }
        }
        let has = |axes: &[Axis], role| axes.iter().any(|axis| axis.role == Some(role));
        if self.frame.is_some()
            && !has(&axes, Role::Time)
            && let Some(first) = axes.iter_mut().find(|axis| axis.role.is_none())
        {
            first.role = Some(Role::Time);
        }
        let is_open = |axis: &Axis| axis.role.is_none() && axis.length > 1;
        let is_assumed = is_last_assumed || axes.iter().any(is_open);
        let had_depth = has(&axes, Role::Depth);
        self.guess_roles(&mut axes)?;

        let roles = Vec::from_iter(axes.iter().map(|axis| axis.role.unwrap_or(Role::Depth)));
        let length = |role: Role| {
            let along = axes.iter().filter(|axis| axis.role == Some(role));
            along.fold(1, |all: usize, axis| all.saturating_mul(axis.length))
        };
        let shape = checked([Role::X, Role::Y, Role::Depth].map(length))?;
        if shape.iter().any(|&side| side > MAX_SIDE) {
            let [x, y, z] = shape;
            let fix = format!("crop it or scale it down, to at most {MAX_SIDE} a side");
            return Err(format!("it is too large, at {x} × {y} × {z} voxels: {fix}").into());
        }
        let pick = |role: Role, flag: &str, number: Option<usize>| {
            pick(flag, length(role), number)
                .map_err(|refusal| format!("{refusal}{}", other_readings(&axes, is_assumed)))
        };
        let channel = pick(Role::Channel, "channel", self.channel)?;
        let frame = pick(Role::Time, "frame", self.frame)?;
        let mut ranges = Vec::new();
        // Two axes may share a role, as a file's channels and its pixels' colors do.
        let mut left = [channel, frame];
        for (axis, role) in axes.iter().zip(&roles).rev() {
            let index = match role {
                Role::Channel => &mut left[0],
                Role::Time => &mut left[1],
                _ => {
                    ranges.push(0..axis.length);
                    continue;
                }
            };
            ranges.push(*index % axis.length..*index % axis.length + 1);
            *index /= axis.length;
        }
        ranges.reverse();
        Ok(Selection {
            roles,
            ranges,
            shape,
            is_depth_assumed: !had_depth && shape[2] > 1,
            lacks_time: self.frame.is_some()
                && had_depth
                && shape[2] > 1
                && !has(&axes, Role::Time),
        })
    }

    /// Gives the remaining axes the roles that are left, by their lengths: there are seldom more channels than depths.
    fn guess_roles(&self, axes: &mut [Axis]) -> Result<()> {
        let is_free = |role: &Role| {
            let is_taken = |axis: &Axis| axis.role == Some(*role) && axis.length > 1;
            let is_asked = *role == Role::Time && self.frame.is_some();
            !is_asked && !axes.iter().any(is_taken)
        };
        let mut wanted = vec![Role::Depth, Role::Channel, Role::Time];
        let is_open = |axis: &Axis| axis.role.is_none() && axis.length > 1;
        let count = axes.iter().filter(|axis| is_open(axis)).count();
        // A lone axis beside one of a single index, as in (1, z, y, x), is the depth of the only channel.
        let has_single = axes
            .iter()
            .any(|axis| axis.role.is_none() && axis.length == 1);
        if count == 1
            && self
                .channel
                .is_some_and(|channel| channel > 1 || !has_single)
        {
            wanted.swap(0, 1);
        }
        wanted.retain(is_free);
        if count > wanted.len() {
            return Err("it has more axes than time, channel, z, y and x".into());
        }
        let mut open: Vec<&mut Axis> = axes.iter_mut().rev().filter(|axis| is_open(axis)).collect();
        if let ([fast, slow, ..], [Role::Depth, Role::Channel, ..]) = (&open[..], &wanted[..])
            && slow.length > fast.length
        {
            wanted.swap(0, 1);
        }
        for (axis, role) in open.iter_mut().zip(wanted) {
            axis.role = Some(role);
        }
        Ok(())
    }

    /// Chooses among a file's images by their `names`, and returns an index. Without `--dataset`, it takes the only
    /// one, or else the only one whose name speaks of labels.
    pub fn pick_dataset(&self, names: &[String]) -> Result<usize> {
        const MAX_LISTED: usize = 12;
        const WORDS_FOR_LABELS: [&str; 4] = ["label", "seg", "mask", "instance"];

        let only = |test: &dyn Fn(&str) -> bool| {
            let mut found = (0..names.len()).filter(|&index| test(&names[index]));
            found.next().filter(|_| found.next().is_none())
        };
        let listed = listed(names, MAX_LISTED);
        let Some(wanted) = self.dataset.as_deref().map(|name| name.trim_matches('/')) else {
            let is_of_labels = |name: &str| {
                let name = name.to_lowercase();
                WORDS_FOR_LABELS.iter().any(|word| name.contains(word))
            };
            return match names.len() {
                0 => Err("it holds no image".into()),
                1 => Ok(0),
                count => only(&is_of_labels).ok_or_else(|| {
                    format!(
                        "it holds {count} images: choose one with `--dataset NAME`, of {listed}"
                    )
                    .into()
                }),
            };
        };
        let by_number = wanted.parse::<usize>().ok().and_then(|n| n.checked_sub(1));
        only(&|name| name == wanted)
            .or_else(|| only(&|name| name.rsplit('/').next() == Some(wanted)))
            .or(by_number.filter(|&index| index < names.len()))
            .ok_or_else(|| {
                format!("it has no image `{wanted}`: give `--dataset` one of {listed}").into()
            })
    }
}

/// Gives the axes the roles that the user's letters name. Those may leave out the axes that have a single index.
fn rename(axes: &mut [Axis], letters: &str) -> Result<()> {
    let roles: Option<Vec<Role>> = letters.chars().map(Role::of_letter).collect();
    let count = |roles: &[Role], role: Role| roles.iter().filter(|&&own| own == role).count();
    let is_sound = |roles: &Vec<Role>| {
        LETTERS.iter().all(|&(_, role)| count(roles, role) <= 1)
            && roles.contains(&Role::X)
            && roles.contains(&Role::Y)
    };
    let roles = roles.filter(is_sound).ok_or(
        "`--axes` takes the letters x and y, and any of t, c and z, once each, as in tzyx",
    )?;
    let names_all = roles.len() == axes.len();
    let long = axes.iter().filter(|axis| axis.length > 1);
    let lengths = Vec::from_iter(long.map(|axis| axis.length.to_string()));
    if !names_all && roles.len() != lengths.len() {
        let lengths = lengths.join(" × ");
        return Err(format!("its axes are {lengths}: give `--axes` a letter for each").into());
    }
    let mut roles = roles.into_iter();
    for axis in axes {
        axis.role = (names_all || axis.length > 1)
            .then(|| roles.next())
            .flatten();
    }
    Ok(())
}

/// Takes the last two axes for y and x, unless the file names those. Returns whether an axis after them was taken for
/// channels.
fn find_rows_and_columns(axes: &mut [Axis]) -> Result<bool> {
    let has = |role| axes.iter().any(|axis| axis.role == Some(role));
    if has(Role::X) && has(Role::Y) {
        return Ok(false);
    }
    for axis in axes.iter_mut() {
        axis.role = None;
    }
    let mut is_assumed = false;
    let mut rest = axes;
    if let [_, _, .., last] = &mut *rest
        && last.length <= MAX_TRAILING_CHANNELS
    {
        is_assumed = last.length > 1;
        // An axis of one index stands for nothing, and must leave every role to the others.
        last.role = Some(if is_assumed { Role::Channel } else { Role::X });
        rest.split_off_last_mut();
    }
    let [.., rows, columns] = rest else {
        return Err("it has fewer than two axes".into());
    };
    rows.role = Some(Role::Y);
    columns.role = Some(Role::X);
    Ok(is_assumed)
}

/// The index that a flag's `number` chooses along an axis of this length.
fn pick(flag: &str, length: usize, number: Option<usize>) -> std::result::Result<usize, String> {
    match (length, number) {
        (1, None) => Ok(0),
        (_, Some(number)) if (1..=length).contains(&number) => Ok(number - 1),
        (1, Some(_)) => Err(format!("it has one {flag} only: leave out `--{flag}`")),
        _ => Err(format!(
            "it has {length} {flag}s: choose one with `--{flag} N`, from 1 to {length}"
        )),
    }
}

/// The end of a refusal, which says how else the axes can be read.
fn other_readings(axes: &[Axis], is_assumed: bool) -> String {
    let long: Vec<&Axis> = axes.iter().filter(|axis| axis.length > 1).collect();
    let roles = long.iter().filter_map(|axis| axis.role);
    let letters: String = roles.map(Role::letter).collect();
    let lengths = Vec::from_iter(long.iter().map(|axis| axis.length.to_string())).join(" × ");
    let has_depth = letters.contains('z');
    match long.len() {
        ..=2 => String::new(),
        _ if is_assumed => format!(
            ". The file does not name its axes of {lengths}, so they were taken for {letters}; `--axes` names them, \
             and `--frame N` takes the first for time"
        ),
        3 if !has_depth => ", or add `--stack` if they are depths".into(),
        _ => format!(". The file calls its axes of {lengths} {letters}; `--axes` names them anew"),
    }
}

impl Selection {
    /// How many values apart the neighbors along each of these axes are, if the last changes fastest.
    pub fn strides(lengths: &[usize]) -> Vec<usize> {
        let after = |axis: usize| lengths[axis + 1..].iter().copied();
        let stride = |axis: usize| after(axis).fold(1, usize::saturating_mul);
        (0..lengths.len()).map(stride).collect()
    }

    /// Where each of the volume's planes, rows or columns lies from the first, in an array with these strides.
    pub fn offsets(&self, role: Role, strides: &[usize]) -> Vec<usize> {
        let mut offsets = vec![0];
        for ((own, range), stride) in self.roles.iter().zip(&self.ranges).zip(strides) {
            if *own == role {
                let along =
                    |start: &usize| Vec::from_iter((0..range.len()).map(|at| start + at * stride));
                offsets = offsets.iter().flat_map(along).collect();
            }
        }
        offsets
    }

    /// The values from the volume's first to its last, in an array with these strides.
    pub fn window(&self, strides: &[usize]) -> Range<usize> {
        let along = self.ranges.iter().zip(strides);
        let first: usize = along
            .clone()
            .map(|(range, stride)| range.start * stride)
            .sum();
        let last: usize = along.map(|(range, stride)| (range.end - 1) * stride).sum();
        first..last + 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The letters of the axes, and the shape of the volume, that these flags give an array.
    fn read(
        lengths: &[usize],
        frame: Option<usize>,
        channel: Option<usize>,
    ) -> (String, [usize; 3]) {
        let choice = Choice {
            frame,
            channel,
            ..Choice::default()
        };
        let axes = lengths.iter().copied().map(Axis::unnamed).collect();
        let selection = choice.select(axes).unwrap();
        let letters = selection.roles.iter().map(|role| role.letter()).collect();
        (letters, selection.shape)
    }

    #[test]
    fn an_array_with_any_empty_axis_is_refused() {
        for empty in 0..4 {
            let mut lengths = [1, 3, 6, 8];
            lengths[empty] = 0;
            let axes = lengths.map(Axis::unnamed).into();
            assert!(Choice::default().select(axes).is_err(), "{lengths:?}");
        }
    }

    #[test]
    fn every_flag_takes_an_unnamed_axis() {
        assert_eq!(read(&[9, 30, 40], None, None), ("zyx".into(), [40, 30, 9]));
        assert_eq!(
            read(&[9, 30, 40], Some(1), None),
            ("tyx".into(), [40, 30, 1])
        );
        assert_eq!(
            read(&[9, 30, 40], None, Some(1)),
            ("cyx".into(), [40, 30, 1])
        );
        assert_eq!(read(&[2, 9, 30, 40], Some(1), None).0, "tzyx");
        assert_eq!(read(&[9, 2, 30, 40], None, Some(1)).0, "zcyx");
        assert_eq!(read(&[9, 2, 30, 40], Some(9), Some(2)).0, "tcyx");
        assert_eq!(read(&[9, 30, 40, 3], Some(2), Some(2)).0, "tyxc");
        assert_eq!(read(&[5, 2, 9, 30, 40], Some(1), Some(1)).0, "tczyx");
        assert_eq!(read(&[1, 1, 9, 30, 40], Some(1), Some(1)).1, [40, 30, 9]);
        assert_eq!(read(&[2, 9, 30, 40, 1], None, Some(2)).1, [40, 30, 9]);
    }
}
