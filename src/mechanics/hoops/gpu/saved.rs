//! The device's state, bit for bit. Packing the hoops anew would round them differently.

use serde::{Deserialize, Serialize};

use super::super::hoop::Hoop;
use super::super::rules::Rules;
use super::{Gpu, HoopUpdate, HostTask, WORD_BYTES, shaders};
use crate::error::Result;
use crate::formats::sections::require;

/// The section of a checkpoint from which the GPU goes on exactly.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    /// The hoops as they went to the device.
    pub hoops: Vec<Hoop>,
    slot_ranges: Vec<[usize; 2]>,
    host_task: Option<HostTask>,
    /// The words of the rules, the hoops and the vertices.
    words: [Vec<u32>; 3],
    /// The sizes in bytes of the buffers of hoops and of vertices. They decide when all hoops are
    /// next packed anew.
    sizes: [usize; 2],
    dt: f64,
    vertices: u64,
}

impl Saved {
    /// Whether the device's words are those of these hoops, with every index in range.
    fn is_sound(&self) -> bool {
        let [uniform, headers, slots] = &self.words;
        let Ok([uniform]) = bytemuck::try_cast_slice::<_, shaders::Rules>(uniform) else {
            return false;
        };
        let Ok(headers) = bytemuck::try_cast_slice::<_, shaders::Hoop>(headers) else {
            return false;
        };
        let Ok(slots) = bytemuck::try_cast_slice::<_, shaders::Vertex>(slots) else {
            return false;
        };
        let count = self.hoops.len();
        let has_its_slots = |index: usize| {
            let header = &headers[index];
            let [start, capacity] = self.slot_ranges[index];
            let is_in_place = header.id == self.hoops[index].id
                && [header.start as usize, header.capacity as usize] == [start, capacity]
                && (1..=header.capacity).contains(&header.count);
            start.saturating_add(capacity) <= slots.len()
                && if self.hoops[index].is_gone() {
                    header.count == 0
                } else {
                    is_in_place
                }
        };
        let is_current = |update: &HoopUpdate| {
            let index = update.index;
            self.hoops.get(index).is_some_and(|hoop| !hoop.is_gone())
                && *update == HoopUpdate::from_buffers(index, &headers[index], slots)
        };
        let has_sound_task = || match &self.host_task {
            Some(HostTask::Reshape(updates)) => updates.iter().all(is_current),
            _ => true,
        };
        let holds = |size: usize, bytes: usize| size >= bytes && size.is_multiple_of(WORD_BYTES);
        [
            uniform.hoop_count as usize,
            headers.len(),
            self.slot_ranges.len(),
        ] == [count; 3]
            && uniform.slot_count as usize == slots.len()
            && holds(self.sizes[0], size_of_val(headers))
            && holds(self.sizes[1], size_of_val(slots))
            && (0..count).all(has_its_slots)
            && has_sound_task()
    }
}

impl Gpu {
    /// Reads back the device's state. Returns `None` if nothing has been uploaded yet.
    pub fn save(&mut self) -> Result<Option<Saved>> {
        if let Some(HostTask::Start) = self.host_task {
            return Ok(None);
        }
        let [headers, slots] = self.read_back()?;
        Ok(Some(Saved {
            hoops: self.hoops.clone(),
            slot_ranges: self.slot_ranges.clone(),
            host_task: self.host_task.clone(),
            words: [
                bytemuck::pod_collect_to_vec(&[self.uniform]),
                headers,
                slots,
            ],
            sizes: [&self.buffers.hoops, &self.buffers.vertices]
                .map(|buffer| buffer.size() as usize),
            dt: self.dt,
            vertices: self.vertices,
        }))
    }

    /// Uploads a saved state in place of the present hoops, which must be its snapshot.
    pub fn restore(&mut self, saved: Saved, rules: &Rules) -> Result<()> {
        const WHAT: &str = "the state of the GPU";

        require(saved.is_sound(), WHAT)?;
        let Saved {
            hoops,
            slot_ranges,
            host_task,
            words: [uniform, headers, slots],
            sizes,
            dt,
            ..
        } = saved;
        let bins = self
            .device
            .clone()
            .checked(|| self.fill_buffers(&headers, &slots, sizes))?;
        self.uniform = bytemuck::cast_slice(&uniform)[0];
        let expected = std::mem::replace(&mut self.hoops, hoops);
        self.slot_ranges = slot_ranges;
        self.host_task = host_task;
        self.dt = dt;
        let found = self.snapshot(rules)?;
        self.vertices = found.iter().map(|hoop| hoop.vertices.len() as u64).sum();
        let is_same = found
            .iter()
            .map(Hoop::corners)
            .eq(expected.iter().map(Hoop::corners));
        Ok(require(is_same && self.uniform.bins == bins, WHAT)?)
    }
}
