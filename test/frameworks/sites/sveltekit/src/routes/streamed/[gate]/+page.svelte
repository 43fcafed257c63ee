<script>
let { data } = $props();
</script>

<p>{data.text}</p>
{#await data.late then end}<p>{end}</p>{/await}
