"""Carries the departure from a fixed parent outwards through the relaxation zone."""

from nhm._rows cimport RowTask
from nhm.dynamics._mesh cimport add, Level, Mesh, MeshHolder, prefetch_level, Species
from nhm.simd cimport (
    above, any_lane, clamp, differs, fused, prefetch, real, shifted, splat, vec, vectors, vmax,
    where,
)

cdef real LEAVING_SPEED = 2  # m/s outwards, from which the whole departure is carried
# The share that is carried against the wind, and for pressure with it too. The rest draws the
# inflow to the parent gently enough to make no front, and holds the domain's mean pressure.
cdef real LEAST_CARRIED = 0.9

# What is seen from a cell, looking inwards. Warmth is ρG times θm's departure from the reference.
cpdef enum Seen:
    U
    V
    W
    HEAT
    WARMTH
    WATER  # the first of the species

# One vector of columns in the zone.
cdef struct Place:
    vec east, west, north, south  # the shares of the ways that lead inwards
    vec weight, weight_x, weight_y  # of relaxation, at the centre and the east and north faces

# The blocks of one row: each is one vector of columns.
cdef struct Zone:
    const Mesh* mesh
    Level past, now
    Species water
    Py_ssize_t start  # of the row, in the fields
    int blocks
    const int* vectors  # along the row
    const Place* places
    vec* seen  # [k, block, Seen]
    const vec* seen_of_parent  # the same with vapour as the only water

# Whether any of a block's ways inwards leads east or west, and north or south.
cdef struct Ways:
    bint along_x, along_y


cdef inline vec inward_mean(
    const Place* place, Ways ways, const vec* centre, Py_ssize_t slab
) noexcept nogil:
    """Of the three next cells inwards, by 1-2-1, so that small eddies leave no streaks."""
    south, north, total = centre - slab, centre + slab, splat(0)
    if ways.along_x:
        total += place.east * (shifted(south, 1) + 2 * shifted(centre, 1) + shifted(north, 1))
        total += place.west * (shifted(south, -1) + 2 * shifted(centre, -1) + shifted(north, -1))
    if ways.along_y:
        total += place.north * (shifted(north, -1) + 2 * north[0] + shifted(north, 1))
        total += place.south * (shifted(south, -1) + 2 * south[0] + shifted(south, 1))
    return 0.25 * total


cdef inline void fetch(const Zone* zone, Py_ssize_t at) noexcept nogil:
    cdef int s
    prefetch_level(&zone.now, at)
    for s in range(zone.water.count):
        prefetch(zone.water.content[s] + at)


cdef void look_from(const Zone* zone) noexcept nogil:
    cdef const Mesh* mesh = zone.mesh
    cdef const Level* now = &zone.now
    cdef int k, block, s
    cdef Py_ssize_t slab = mesh.slab, ahead = slab + 2 * mesh.row  # the row to the north is new
    seen = zone.seen
    for k in range(mesh.nz):
        for block in range(zone.blocks):
            place, at = zone.places + block, zone.start + k * mesh.row + zone.vectors[block]
            if block == 0 or zone.vectors[block - 1] + 1 < zone.vectors[block]:
                fetch(zone, at + ahead - 1)
                fetch(zone, at + ahead)
            fetch(zone, at + ahead + 1)
            prefetch(mesh.reference_theta + at + ahead - slab)
            ways = Ways(
                any_lane(above(place.east + place.west, 0)),
                any_lane(above(place.north + place.south, 0)),
            )
            seen[<int> Seen.U] = inward_mean(place, ways, now.u + at, slab)
            seen[<int> Seen.V] = inward_mean(place, ways, now.v + at, slab)
            seen[<int> Seen.W] = inward_mean(place, ways, now.w + at, slab)
            heat = inward_mean(place, ways, now.heat + at, slab)
            mass = inward_mean(place, ways, now.mass + at, slab)
            seen[<int> Seen.HEAT] = heat
            seen[<int> Seen.WARMTH] = fused(-mesh.reference_theta[at], mass, heat)
            seen += <int> Seen.WATER
            for s in range(zone.water.count):
                seen[s] = inward_mean(place, ways, zone.water.content[s] + at, slab)
            seen += zone.water.count


cdef inline vec carried_share(const Place* place, const vec* seen) noexcept nogil:
    """The share of the departure that is carried: 1 where air flows out."""
    u, v = seen[<int> Seen.U] * (1 / LEAVING_SPEED), seen[<int> Seen.V] * (1 / LEAVING_SPEED)
    none, whole = splat(0), splat(1)
    return LEAST_CARRIED + (1 - LEAST_CARRIED) * (
        place.east * clamp(-u, none, whole) + place.west * clamp(u, none, whole)
        + place.north * clamp(-v, none, whole) + place.south * clamp(v, none, whole)
    )


cdef inline vec departure(const vec* seen, const vec* parent, int which) noexcept nogil:
    """The parent has no condensate."""
    return seen[which] - parent[which] if which <= <int> Seen.WATER else seen[which]


cdef void add_up_flow(const Zone* zone, int block, vec* flow) noexcept nogil:
    """The extra mass flow along x and y that `carry_to` would bring to the columns, kg/m/s."""
    cdef const Mesh* mesh = zone.mesh
    cdef int k
    reference = mesh.reference_mass + zone.start + zone.vectors[block]
    flow[0] = flow[1] = splat(0)
    for k in range(mesh.nz):
        seen = zone.seen + (k * zone.blocks + block) * (<int> Seen.WATER + zone.water.count)
        parent = zone.seen_of_parent + (k * zone.blocks + block) * (<int> Seen.WATER + 1)
        mass = mesh.layers[k].thickness * reference[k * mesh.row]
        mass *= carried_share(zone.places + block, seen)
        flow[0] += mass * departure(seen, parent, Seen.U)
        flow[1] += mass * departure(seen, parent, Seen.V)


cdef inline void carry_to(
    const Zone* zone, const Place* place, Py_ssize_t at, const vec* seen, const vec* parent,
    real drain,
) noexcept nogil:
    """`drain` is taken from the outward wind, m/s."""
    cdef const Level* past = &zone.past
    cdef const Level* now = &zone.now
    cdef int s
    drain_x, drain_y = drain * (place.west - place.east), drain * (place.south - place.north)
    out = carried_share(place, seen)
    u, v = out * departure(seen, parent, Seen.U), out * departure(seen, parent, Seen.V)
    heat = LEAST_CARRIED * departure(seen, parent, Seen.HEAT)
    mass = (heat - out * departure(seen, parent, Seen.WARMTH)) / zone.mesh.reference_theta[at]
    add(past.u, now.u, at, share_of(u - drain_x, place.weight_x))
    add(past.v, now.v, at, share_of(v - drain_y, place.weight_y))
    add(past.w, now.w, at, share_of(out * departure(seen, parent, Seen.W), place.weight))
    add(past.heat, now.heat, at, share_of(heat, place.weight))
    add(past.mass, now.mass, at, share_of(mass, place.weight))
    for s in range(zone.water.count):
        gain = share_of(out * departure(seen, parent, <int> Seen.WATER + s), place.weight)
        if any_lane(differs(gain, 0)):
            zone.water.content[s][at] = vmax(0, zone.water.content[s][at] + gain)


cdef inline vec share_of(vec change, vec weight) noexcept nogil:
    """Nothing outside the zone, whatever was seen there."""
    return where(above(weight, 0), weight * change, 0)


cdef class ZoneTask(RowTask):
    """The blocks of row j start at `row_starts[j]`, in `blocks` and in all other arrays."""

    cdef Zone zone
    cdef const int[::1] row_starts

    def __init__(self, MeshHolder grid, blocks, past, now, water, seen, seen_of_parent):
        cdef const int[::1] along_row = blocks.vectors
        self.row_starts = blocks.row_starts
        self.zone = Zone(
            &grid.mesh, grid.level(past), grid.level(now), grid.species(water), 0, 0,
            &along_row[0], <Place*> vectors(blocks.places), vectors(seen), vectors(seen_of_parent),
        )

    cdef Zone row(self, Py_ssize_t j) noexcept nogil:
        cdef Zone zone = self.zone
        cdef Py_ssize_t first = self.row_starts[j], nz = zone.mesh.nz
        zone.start, zone.blocks = j * zone.mesh.slab, self.row_starts[j + 1] - first
        zone.vectors, zone.places = zone.vectors + first, zone.places + first
        zone.seen += first * nz * (<int> Seen.WATER + zone.water.count)
        zone.seen_of_parent += first * nz * (<int> Seen.WATER + 1)
        return zone


cdef class LookInwards(ZoneTask):
    """Fills `seen`. The fields need a halo of one cell."""

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Zone zone = self.row(j)
        look_from(&zone)


cdef class AddUpFlow(ZoneTask):
    """Fills `flow` in the blocks that are `on_rim`."""

    cdef vec* flow
    cdef const unsigned char[::1] on_rim

    def __init__(self, flow, on_rim, *zone):
        super().__init__(*zone)
        self.flow, self.on_rim = vectors(flow), on_rim

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Zone zone = self.row(j)
        cdef int block, first = self.row_starts[j]
        for block in range(zone.blocks):
            if self.on_rim[first + block]:
                add_up_flow(&zone, block, self.flow + 2 * (first + block))


cdef class CarryOutwards(ZoneTask):
    cdef real drain

    def __init__(self, real drain, *zone):
        super().__init__(*zone)
        self.drain = drain

    cdef void run(self, Py_ssize_t j, int thread) noexcept nogil:
        cdef Zone zone = self.row(j)
        cdef int k, block
        seen, parent = zone.seen, zone.seen_of_parent
        for k in range(zone.mesh.nz):
            for block in range(zone.blocks):
                at = zone.start + k * zone.mesh.row + zone.vectors[block]
                carry_to(&zone, zone.places + block, at, seen, parent, self.drain)
                seen += <int> Seen.WATER + zone.water.count
                parent += <int> Seen.WATER + 1
