//! An update of hoops that stay on the device. The last submit before it brings back a record of each hoop, and new
//! properties go into the hoops' headers.

use glam::{DVec2, IVec2, Vec2};

use super::super::hoop::Hoop;
use super::super::measures;
use super::super::rules::Rules;
use super::shaders::{self, MAX_CONTACTS, Record};
use super::{Gpu, HostTask, packing};
use crate::cells::{Body, Cells, Contact, Measures, Wanted};

/// What has been read back for an update. Its lists are by the hoops' indices on the device.
pub(super) struct Readback {
    pub(super) headers: Vec<shaders::Hoop>,
    /// Empty unless bodies were wanted.
    pub(super) records: Vec<Record>,
    /// Whether the records have the contacts.
    pub(super) has_contacts: bool,
}

impl Gpu {
    /// The measures of the table's cells, if the readback for this update has all that is wanted.
    pub fn measures(&self, cells: &Cells, rules: &Rules, wanted: Wanted) -> Option<Measures> {
        let Readback {
            headers,
            records,
            has_contacts,
        } = self.readback.as_ref()?;
        let soft = || (0..self.hoops.len()).filter(|&index| self.hoops[index].is_soft());
        let is_whole = |index: usize| records[index].count as usize <= MAX_CONTACTS;
        if records.is_empty() || wanted.contacts && !(*has_contacts && soft().all(is_whole)) {
            return None;
        }
        let side = f64::from(packing::bin_side(rules));
        let mut bodies = vec![Body::default(); cells.rows()];
        let mut rows = vec![0; self.hoops.len()];
        for (index, hoop) in self
            .hoops
            .iter()
            .enumerate()
            .filter(|(_, hoop)| !hoop.is_gone())
        {
            let header = &headers[index];
            let origin: DVec2 = IVec2::from(header.origin).as_dvec2() * side;
            let centroid = origin + Vec2::from(records[index].centroid).as_dvec2();
            let target_area = packing::grown_area(hoop, header.grown, self.dt);
            rows[index] = cells.row(hoop.id);
            bodies[rows[index]] = match hoop.is_rigid {
                true => Body {
                    free_share: 1.0,
                    ..measures::own_body(hoop)
                },
                false => measures::body(
                    hoop,
                    centroid,
                    [header.area.into(), target_area, header.heading.into()],
                ),
            };
        }
        let mut contacts = Vec::new();
        if wanted.contacts {
            contacts = contacts_of(soft().map(|index| (index, &records[index])), &rows);
            for &Contact { rows, area } in &contacts {
                for row in rows {
                    bodies[row as usize].neighbors += 1;
                    bodies[row as usize].contact_area += area;
                }
            }
            for index in soft() {
                let body = &mut bodies[rows[index]];
                body.free_share =
                    measures::free_share(body.contact_area, records[index].perimeter.into());
            }
        }
        Some(Measures {
            bodies,
            contacts,
            is_one_sided: false,
        })
    }

    /// Changes the hoops' properties and target areas on the device, if there is a readback to do that in. Returns
    /// whether there was.
    pub fn edit_in_place(&mut self, rules: &Rules, edit: impl Fn(&mut Hoop)) -> bool {
        let Some(Readback { headers, .. }) = &mut self.readback else {
            return false;
        };
        // The device counts growth in steps at one rate, so it starts afresh from what has grown so far.
        for (hoop, header) in self
            .hoops
            .iter_mut()
            .zip(&mut *headers)
            .filter(|(hoop, _)| !hoop.is_gone())
        {
            hoop.target_area = packing::grown_area(hoop, header.grown, self.dt);
            edit(hoop);
            *header = packing::with_properties(hoop, *header);
        }
        if let Some(HostTask::Reshape(updates)) = &mut self.host_task {
            updates
                .iter_mut()
                .for_each(packing::HoopUpdate::forget_growth);
        }
        self.device.write(&self.buffers.hoops, 0, headers);
        self.uniform.force_unit = packing::force_unit(rules, &self.hoops, self.dt);
        self.are_tables_stale = true;
        true
    }

    /// Drops the readback, so that a frame measures the hoops as it would after a resumption.
    pub fn end_update(&mut self) {
        self.readback = None;
    }
}

/// The contacts of these records, in order of row. Each side gives half of the length between two hoops.
fn contacts_of<'a>(
    records: impl Iterator<Item = (usize, &'a Record)>,
    rows: &[usize],
) -> Vec<Contact> {
    let mut halves = Vec::new();
    for (index, record) in records {
        for (&other, &length) in record
            .others
            .iter()
            .zip(&record.lengths)
            .take(record.count as usize)
        {
            let [own, other] = [rows[index] as u32, rows[other as usize] as u32];
            halves.push(Contact {
                rows: [own.min(other), own.max(other)],
                area: f64::from(length) / 2.0,
            });
        }
    }
    halves.sort_unstable_by_key(|contact| contact.rows);
    let whole = |parts: &[Contact]| Contact {
        rows: parts[0].rows,
        area: parts.iter().map(|part| part.area).sum(),
    };
    halves
        .chunk_by(|a, b| a.rows == b.rows)
        .map(whole)
        .collect()
}
