# shellcheck shell=bash disable=SC2034,SC2154 # the parts of a script share their variables
# ---- The drive, and keeping others off it

# Usage: attribute VARIABLE FILE. Sets it to that line of sysfs, trimmed, or to nothing.
attribute() {
    read -r "$1" 2>/dev/null <"$2" || printf -v "$1" ''
}

# Usage: attribute_is FILE VALUE
attribute_is() {
    local line
    attribute line "$1"
    [[ $line == "$2" ]]
}

# Sets `controller`, `address` and, on PCIe, `pci_address`.
find_controller() {
    controller=/sys/class/nvme/${device##*/} pci_address=
    ((EUID == 0)) || quit 2 "it needs root"
    [[ -c $device && -d $controller ]] || quit 2 "there is no controller $device"
    attribute address "$controller/address"
    # The source address of a fabric may change with each connection.
    address=${address%%,src_addr*}
    ! attribute_is "$controller/transport" pcie || pci_address=$address
}

# Sets `disk` for each NSID. With multipath, nvme0c1n1 is this controller's path to nvme0n1.
find_disks() {
    local folder name nsid
    disk=()
    for folder in "$controller"/nvme*n*; do
        name=${folder##*/}
        attribute nsid "$folder/nsid"
        [[ ! $nsid =~ ^[1-9][0-9]*$ ]] || disk[nsid]=${name/c*n/n}
    done
}

# Usage: find_node NSID. Sets its `node` and `host_limit`, and leaves its Identify data in `hex`.
find_node() {
    local name=${disk[$1]-} paths limit
    [[ $name ]] || return 1
    paths=(/sys/block/"${name%n*}"c*n"${name##*n}")
    ((${#paths[@]} < 2)) || problem="/dev/$name has several paths, so I/O may miss $device; disconnect the others"
    attribute limit "${paths[0]:-/sys/block/$name}/queue/max_hw_sectors_kb"
    [[ $limit =~ ^[1-9][0-9]*$ ]] || return 1
    host_limit[$1]=$((limit * 1024))
    node[$1]=/dev/$name
    receive admin "${node[$1]}" 4096 --opcode=0x06 --namespace-id="$1"
    if [[ ! $status ]]; then
        # nvme-cli 3.1 can use only the character node, and that only for I/O.
        node[$1]=/dev/ng${name#nvme}
        ((begun)) || send io "${node[$1]}" --opcode=0x00 --namespace-id="$1"
        ((begun)) || [[ $status ]] || return 1
        admin 4096 --opcode=0x06 --namespace-id="$1"
    fi
    [[ $status == 000 ]]
}

# Usage: open_namespace NSID STRIDE SIZE LARGEST, as they were in the run; 0 for one that is unknown.
# It sets `problem` if the steps would not mean the same there.
open_namespace() {
    local size extended range limit
    find_node "$1" || { problem="namespace $1 of $device cannot be reached" && return 0; }
    fields 0:8 26:1 30:1 25:1 82:1
    size=${f[0]} extended=$((f[1] & 16)) shared[$1]=$((f[2] & 1))
    fields $((128 + 4 * (f[1] & 15 | (f[3] + 1 + f[4] > 16 ? f[1] >> 1 & 48 : 0)))):3
    ((f[0] >> 16 >= 9 && f[0] >> 16 <= 16)) || { problem="namespace $1 has no usable block size" && return 0; }
    block_size[$1]=$((1 << (f[0] >> 16))) separate[$1]=$((extended ? 0 : f[0] & 0xffff))
    stride[$1]=$((block_size[$1] + (extended ? f[0] & 0xffff : 0)))
    limit=${host_limit[$1]}
    ((mdts == 0 || mdts > 20 || 4096 << mdts > limit)) || limit=$((4096 << mdts))
    most_blocks[$1]=$((limit / (stride[$1] + separate[$1])))
    if (($2 && $2 != stride[$1])); then
        problem="namespace $1 has blocks of ${stride[$1]} bytes, but was tested with $2"
    elif (($3 && $3 != size && !any_serial)); then
        problem="namespace $1 has $size blocks, but was tested with $3"
    elif (($4 > limit || most_blocks[$1] == 0)); then
        problem="a step transfers $4 bytes, and this drive and host take only $limit"
    fi
    for range in "${destroys[@]}"; do
        [[ ${range%:*} != "$1" ]] || ((${range#*-} < size)) || problem="namespace $1 has no block ${range#*-}"
    done
}

open_namespaces() {
    local facts
    problem=
    find_disks
    for facts in "${namespaces[@]}"; do
        # shellcheck disable=SC2086 # four numbers
        open_namespace ${facts//:/ }
        [[ ! $problem ]] || return 1
    done
}

# Bash cannot open a node exclusively, and nothing else shows every mount, swap area and holder.
# Each program answers with one line, and keeps what it has taken until it is killed.
# shellcheck disable=SC2016 # Perl's own variables
readonly KEEPER='
    $SIG{$_} = "IGNORE" for qw(INT TERM HUP QUIT PIPE);
    $| = 1;
    my $script = getppid;
    sub refuse { print "@_\n"; exit }
    sub keep { print "kept\n"; sleep 1 while getppid == $script; exit }
    sub line { open(my $file, "<", shift) or return ""; <$file> =~ /^\s*(.*?)\s*$/; $1 }
    sub number { ($_[0] >> 8 & 0xfff) . ":" . ($_[0] & 0xff | $_[0] >> 12 & 0xfff00) }
    sub node { my @s = stat shift; -b _ ? "b" . number($s[6]) : -c _ ? "c" . number($s[6]) : "" }'
# The lock of nvme-cts itself is a socket that is named by a key and its CRC-32C.
# shellcheck disable=SC2016
readonly LOCK='
    use Socket;
    my ($key, $crc) = (line("$ARGV[0]/serial") . " " . line("$ARGV[0]/subsysnqn"), 0xffffffff);
    for (unpack "C*", $key) { $crc ^= $_; $crc = $crc >> 1 ^ ($crc & 1) * 0x82f63b78 for 1 .. 8 }
    my $name = sprintf "\0nvme-cts/%08x/%.80s", $crc ^ 0xffffffff, $key;
    socket(my $lock, AF_UNIX, SOCK_STREAM, 0) or refuse "cannot lock the controller: $!";
    bind($lock, pack "S a108", AF_UNIX, $name) or refuse "nvme-cts, or another script, is using this controller";
    keep;'
# shellcheck disable=SC2016
readonly HOLD='
    use Fcntl;
    my (%ours, @held);
    for my $disk (@ARGV) {
        $ours{"b" . line($_)} = "/dev/$disk" for glob "/sys/block/$disk/dev /sys/block/$disk/${disk}p*/dev";
        my $generic = $disk =~ s/nvme/ng/r;
        $ours{"c" . line("/sys/class/nvme-generic/$generic/dev")} = "/dev/$generic";
        next if line("/sys/block/$disk/hidden");
        node("/dev/$disk") eq "b" . line("/sys/block/$disk/dev") or refuse "/dev/$disk is missing, or is another disk";
        sysopen($held[@held], "/dev/$disk", O_RDONLY | O_EXCL) or
            refuse $! == 16 ? "/dev/$disk is mounted or held (a partition, swap, RAID or LVM)" : "cannot open /dev/$disk: $!";
    }
    # These users take no exclusive hold.
    for my $loop (map m{(loop\d+)}, glob "/sys/block/loop*/loop") {
        my ($file, $info) = (undef, "\0" x 232);
        my $asked = sysopen($file, "/dev/$loop", O_RDONLY) && ioctl($file, 0x4c05, $info); # LOOP_GET_STATUS64
        my $backing = $asked ? "b" . number(unpack "x16 Q", $info) : node(line("/sys/block/$loop/loop/backing_file"));
        refuse "$ours{$backing} is held through /dev/$loop" if $ours{$backing};
    }
    for (glob "/sys/kernel/config/nvmet/subsystems/*/namespaces/*") {
        my $disk = line("$_/enable") && $ours{node(line("$_/device_path"))};
        refuse "$disk is exported by the NVMe target" if $disk;
    }
    # udev has a disk open for a moment after each change.
    for my $try (1 .. 4) {
        my ($open) = grep { !m{^/proc/$$/} && readlink =~ m{^/dev/} && $ours{node($_)} } glob "/proc/[0-9]*/fd/*";
        keep if !$open;
        refuse $ours{node($open)} // "a namespace", "is open in process", $open =~ /(\d+)/ if $try == 4;
        select undef, undef, undef, 0.3;
    }'

# Usage: start_keeper PROGRAM ARGUMENT... Sets `keeper` to its process and pipe, or else `problem`.
start_keeper() {
    local pipe
    exec {pipe}< <(exec perl -e "$KEEPER$1" -- "${@:2}" </dev/null)
    keeper="$! $pipe"
    read -r -u "$pipe" problem || problem="it needs perl, to see whether $device is in use"
    [[ $problem == kept ]] && problem= && return 0
    exec {pipe}<&-
    keeper=
    return 1
}

# Usage: stop_keeper PROCESS PIPE
stop_keeper() {
    local pipe=$2
    kill -KILL "$1"
    read -r -u "$pipe" _
    exec {pipe}<&-
}

lock_controller() {
    start_keeper "$LOCK" "$controller" && locker=$keeper
}

# A feature, a restart or a faulty command can touch any namespace of the subsystem. Without native
# multipath, other disks with the same identifier are the same namespace.
hold_disks() {
    local folder name id nqn
    local -A names=() ids=()
    attribute nqn "$controller/subsysnqn"
    for folder in /sys/class/nvme/nvme*/nvme*n*; do
        attribute_is "${folder%/*}/subsysnqn" "$nqn" || continue
        name=${folder##*/} && name=${name/c*n/n}
        names[$name]=1
        attribute id "/sys/block/$name/wwid"
        [[ ! $id ]] || ids[$id]=1
    done
    for folder in /sys/block/nvme+([0-9])n+([0-9]); do
        attribute id "$folder/wwid"
        [[ ! $id || ! ${ids[$id]-} ]] || names[${folder##*/}]=1
    done
    start_keeper "$HOLD" "${!names[@]}" && holder=$keeper
}

release_disks() {
    # shellcheck disable=SC2086 # two numbers
    [[ ! $holder ]] || stop_keeper $holder
    holder=
}

# Passthrough takes no notice of a disk's read-only flag, and cannot see other hosts.
check_writable() {
    local range nsid
    for range in "${destroys[@]}"; do
        nsid=${range%:*}
        ! attribute_is "/sys/block/${disk[nsid]}/ro" 1 || quit 2 "/dev/${disk[nsid]} is read-only"
        ((!shared[nsid] || sole_host)) ||
            quit 2 "other hosts may use namespace $nsid unseen; --sole-host is your word that none does"
    done
}
